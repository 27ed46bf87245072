"""Computes the paper's plots, and saves each as an image and a table."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from .. import checks
from ..metrics.display.canvas import save_figure
from ..metrics.display.styles import IMAGE_FORMATS, STYLES
from ..metrics.records.formats import columns_of, keys_in, write_records
from ..progress import Meter
from ..text_files import check_writable
from .drawing import draw
from .experiments import PLOTS, QUICK, Effort


def _written(
    folder: Path, names: list[str], effort: Effort, forms: list[str], style: str, progress: bool
) -> Iterator[Path]:
    for number, name in enumerate(names, 1):
        plot, all_series = PLOTS[name], []
        with Meter(
            f"{name} (plot {number} of {len(names)})", plot.n_series, "curves", is_shown=progress
        ) as meter:
            for series in plot.compute(effort):
                all_series.append(series)
                meter.advance()
        records = [record for series in all_series for record in series.records]
        used = set(keys_in(records))
        columns = [key for key in columns_of("measured", "predicted") if key in used]
        write_records(folder / f"{name}.csv", records, "csv", columns)
        yield folder / f"{name}.csv"
        for form in forms:
            save_figure(draw(plot, all_series, style), folder / f"{name}.{form}")
            yield folder / f"{name}.{form}"


def write_figures(
    folder: str | os.PathLike[str],
    names: Iterable[str] = tuple(PLOTS),
    effort: Effort = QUICK,
    *,
    image_format: str | Iterable[str] = "png",
    style: str = "screen",
    overwrite: bool = False,
    progress: bool = False,
    on_written: Callable[[Path], object] = lambda path: None,
) -> list[Path]:
    """Redraws the paper's plots, and returns the files that it wrote.

    Args:
        folder: Gets NAME.csv and an image for each plot. It is made if need be.
        names: Keys of `PLOTS`.
        effort: `QUICK`, `FULL`, or an `Effort` of your own.
        image_format: "png", "pdf" or "svg", or several of them.
        style: "screen", or "column" for print.
        overwrite: Allows replacing files.
        progress: Shows on standard error how far the work has come.
        on_written: Is told of each file as soon as it is there.

    >>> import tempfile
    >>> coarse = Effort(step_db=14, sirs_db=(3,), errors=10, max_samples=2**12)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in write_figures(folder, "ser_awgn", coarse, image_format="svg")]
    ['ser_awgn.csv', 'ser_awgn.svg']
    """
    chosen, forms = (
        _chosen("names", names, tuple(PLOTS)),
        _chosen("image_format", image_format, IMAGE_FORMATS),
    )
    checks.choice("style", style, tuple(STYLES))
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name in chosen:
        for suffix in ("csv", *forms):
            check_writable(Path(folder, f"{name}.{suffix}"), overwrite=overwrite)
    paths = []
    for path in _written(Path(folder), chosen, effort, forms, style, progress):
        paths.append(path)
        on_written(path)
    return paths


def _chosen(name: str, given: str | Iterable[str], options: tuple[str, ...]) -> list[str]:
    items = given.split(",") if isinstance(given, str) else given
    return list(dict.fromkeys(checks.choice(name, str(item).strip(), options) for item in items))
