"""What all plots share: the two styles, text in any script, legends, and image files."""

import contextlib
import dataclasses
import functools
import logging
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ... import checks
from ...text_files import replacing
from ..records.formats import printable
from .styles import IMAGE_FORMATS, STYLES, Style

# Every curve differs from its neighbours in marker and dashes too, so that colour is never needed.
_COLOURS = ("#0b3c8c", "#d55e00", "#009e73", "#000000", "#cc79a7", "#3d9bd6", "#8c564b", "#e69f00", "#7b3fa0")
_MARKERS = "osD^Pph*X<>"  # "v" is for bounds
_DASHES = (
    (),
    (5, 2),
    (1, 1.5),
    (6, 1.5, 1, 1.5),
    (10, 3),
    (5, 1.5, 1, 1.5, 1, 1.5),
    (2.5, 2.5),
    (9, 1.5, 3, 1.5),
)
_MAX_LEGEND_ROWS_INSIDE = 8
_MAX_LEGEND_ROWS = 30
_CHARACTER_WIDTH = 0.56  # of the font's size, on average
_PT_PER_INCH = 72


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def dashes(index: int) -> Any:
    pattern = _DASHES[index % len(_DASHES)]
    return (0, pattern) if pattern else "-"


@contextlib.contextmanager
def _without_glyph_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        yield


class _Figure(Figure):
    """Matplotlib would warn of each missing letter at each drawing. `_families_for` has said it once."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _without_glyph_warnings():
            super().savefig(*arguments, **options)

    def draw(self, renderer: Any) -> None:
        with _without_glyph_warnings():
            super().draw(renderer)


def _lacking(font_file: str, letters: frozenset[str]) -> frozenset[str]:
    try:
        font = font_manager.get_font(font_file)
    except (OSError, RuntimeError):  # Matplotlib's list of fonts may be stale
        return letters
    return frozenset(letter for letter in letters if not font.get_char_index(ord(letter)))


@functools.lru_cache(maxsize=64)
def _families_for(letters: frozenset[str]) -> tuple[str, ...]:
    """Installed fonts that have the letters which the default font lacks."""
    families = []
    letters = _lacking(font_manager.findfont(font_manager.FontProperties()), letters) if letters else letters
    for font in font_manager.fontManager.ttflist:
        is_plain = (
            font.style == "normal" and font.weight in (400, "normal") and "Last Resort" not in font.name
        )
        if letters and is_plain and (left := _lacking(font.fname, letters)) != letters:
            families.append(font.name)
            letters = left
    if letters:
        logging.getLogger("lora_lab").warning(
            "no installed font has %s, so the plot shows boxes: install a font such as Noto Sans",
            "".join(sorted(letters))[:20],
        )
    return tuple(families)


def set_text(artist: Any, text: str, width: int | None = None) -> None:
    """Shows `text` as it is, in lines of `width` characters. Matplotlib would read $...$ as maths."""
    text = printable(text)
    if families := _families_for(frozenset(letter for letter in text if not letter.isascii())):
        artist.set_fontfamily([*artist.get_fontfamily(), *families])
    artist.set_text((textwrap.fill(text, width) if width else text).replace("$", r"\$"))


@dataclasses.dataclass(frozen=True)
class Canvas:
    """Axes to draw on, and the style to draw in. `is_ours` is false for axes that a caller gave."""

    axes: Axes
    style: Style
    is_ours: bool

    @classmethod
    def of(cls, style: str, axes: Axes | None = None) -> "Canvas":
        chosen = STYLES[checks.choice("style", style, tuple(STYLES))]
        if axes is not None:
            return cls(axes, chosen, is_ours=False)
        figure = _Figure(figsize=chosen.size_in, dpi=chosen.dpi, constrained_layout=chosen.is_for_print)
        return cls(figure.add_subplot(), chosen, is_ours=True)

    def _characters(self, size_pt: float) -> int:
        """How many fit across the axes."""
        width_in = self.axes.get_position().width * self.axes.figure.bbox.width / self.axes.figure.dpi
        return max(20, int(width_in * _PT_PER_INCH / (_CHARACTER_WIDTH * size_pt)))

    def label(self, x_label: str, y_label: str, shared: str, title: str | None) -> None:
        """`shared` is the title unless one is given, or the plot is for print, where a caption says it."""
        size_pt = self.style.font_pt
        self.axes.set_xlabel(x_label, fontsize=size_pt)
        self.axes.set_ylabel(y_label, fontsize=size_pt)
        self.axes.tick_params(labelsize=size_pt)
        if title is not None or not self.style.is_for_print:
            artist = self.axes.set_title("", fontsize=size_pt + 1)
            set_text(artist, shared if title is None else title, self._characters(size_pt + 1))

    def grid(self) -> None:
        self.axes.grid(which="major", alpha=0.5, linewidth=0.6 * self.style.line_pt)
        self.axes.grid(which="minor", alpha=0.15, linewidth=0.6 * self.style.line_pt)

    def legend(self, entries: Sequence[tuple[Any, str]], title: str = "", *, outside: bool = False) -> None:
        """Inside the axes if it is short. Otherwise it stands beside them, or for print below them."""
        size_pt = self.style.font_pt - 1
        width = self._characters(size_pt) - 6
        longest = max(len(label) for _, label in entries)
        place: dict[str, Any] = {"loc": "best"}
        if (
            self.is_ours
            and self.style.is_for_print
            and (outside or len(entries) > 3 or longest > width * 0.6)
        ):
            place = self._room_below(
                entries, title, width, min(len(entries), max(1, (width + 22) // (longest + 7)))
            )
        elif self.is_ours and (outside or len(entries) > _MAX_LEGEND_ROWS_INSIDE):
            place = {
                "loc": "upper left",
                "bbox_to_anchor": (1, 1),
                "ncol": 1 + len(entries) // _MAX_LEGEND_ROWS,
            }
        # The labels are set afterwards, because Matplotlib drops one that starts with an underscore.
        drawn = self.axes.legend(
            [handle for handle, _ in entries],
            ["-"] * len(entries),
            fontsize=size_pt,
            title=title or None,
            title_fontsize=size_pt,
            handlelength=2.6,
            **place,
        )
        drawn.set_in_layout("bbox_transform" not in place)
        for text, (_, label) in zip(drawn.get_texts(), entries, strict=True):
            set_text(text, label, width)

    def _room_below(
        self, entries: Sequence[tuple[Any, str]], title: str, width: int, across: int
    ) -> dict[str, Any]:
        """Makes the figure taller by the legend's height, and returns the place for it."""
        figure: Any = self.axes.figure
        lines = sum(len(textwrap.wrap(label, width)) or 1 for _, label in entries)
        rows = -(-lines // across) + bool(title)
        legend_in = (1.35 * rows + 1) * (self.style.font_pt - 1) / _PT_PER_INCH
        height_in = figure.get_figheight() + legend_in
        figure.set_figheight(height_in)
        share = legend_in / height_in
        if hasattr(figure, "get_layout_engine"):
            figure.get_layout_engine().set(rect=(0, share, 1, 1 - share))
        else:  # Matplotlib 3.5
            figure.set_constrained_layout(False)
            figure.tight_layout(rect=(0, share, 1, 1), pad=0.4)
        return {
            "loc": "lower center",
            "bbox_to_anchor": (0.5, 0),
            "bbox_transform": figure.transFigure,
            "ncol": across,
            "frameon": False,
            "borderaxespad": 0,
            "labelspacing": 0.3,
            "columnspacing": 1.0,
        }


def image_format(path: Path) -> str:
    """The format that `path` asks for, or an error. Call it before long work."""
    form = path.suffix.lower().removeprefix(".")
    if form not in IMAGE_FORMATS:
        raise checks.refuse("the plot's file", str(path), "a name that ends in .png, .pdf or .svg")
    return form


def save_figure(figure: Any, path: str | Path) -> None:
    """Saves a Matplotlib figure in one step, so that a failure leaves the old file.

    Args:
        figure: The figure. One in the column style keeps its exact width, and any other is trimmed.
        path: A name that ends in .png, .pdf or .svg.
    """
    form = image_format(Path(path))
    is_for_print = isinstance(figure, _Figure) and figure.dpi == STYLES["column"].dpi
    options = {"dpi": max(figure.dpi, STYLES["screen"].dpi), "bbox_inches": None if is_for_print else "tight"}
    # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    with replacing(Path(path)) as scratch, mpl.rc_context({"pdf.fonttype": 42}), _without_glyph_warnings():
        figure.savefig(scratch, format=form, **options)
