"""What all plots share: the two styles, text in any script, legends, and image files."""

import contextlib
import dataclasses
import functools
import logging
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox, offset_copy

from ... import checks
from ...text_files import replacing
from .styles import IMAGE_FORMATS, STYLES, Style
from .table import printable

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
_MAX_LEGEND_SHARE = 0.25  # of the axes' area
_MAX_LEGEND_ROWS = 30
_CHARACTER_WIDTH = 0.56  # of the font's size, on average
_PT_PER_INCH = 72
_BELOW: dict[str, Any] = {"frameon": False, "borderaxespad": 0, "labelspacing": 0.3, "columnspacing": 1.0}


N_COLOURS, N_DASHES = len(_COLOURS), len(_DASHES)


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

    def get_tightbbox(self, renderer: Any = None, **options: Any) -> Any:
        """A legend under the axes is kept out of the layout, and bbox_inches="tight" would cut it off."""
        legends = filter(None, (axes.get_legend() for axes in self.axes))
        to_inches = self.dpi_scale_trans.inverted()
        boxes = [legend.get_window_extent(renderer).transformed(to_inches) for legend in legends]
        return Bbox.union([super().get_tightbbox(renderer, **options), *boxes])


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
    """Axes to draw on, and the style to draw in. `is_ours` is false for axes that a caller gave.

    `xlim` and `ylim` are the ends that the user wants for each axis.
    """

    axes: Axes
    style: Style
    is_ours: bool
    xlim: Sequence[float] | None = None
    ylim: Sequence[float] | None = None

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

    def limit(self) -> None:
        """Sets the ends of each axis for which the user gave them."""
        for name, ends, axis in (("xlim", self.xlim, self.axes.xaxis), ("ylim", self.ylim, self.axes.yaxis)):
            if ends is not None:
                self.axes.set(**{name: checked_limits(name, ends, is_log=axis.get_scale() == "log")})

    def legend(self, entries: Sequence[tuple[Any, str]], title: str = "", *, outside: bool = False) -> None:
        """Inside the axes if it is short and hides no curve. Otherwise beside them, or below them."""
        self.limit()  # the ends decide where there is room
        width = self._characters(self.style.font_pt - 1) - 6
        if not outside and len(entries) <= _MAX_LEGEND_ROWS_INSIDE:
            inside = self._legend(entries, title, width, loc="best")
            if not self._hides_anything(inside):
                return
        longest = max(len(label) for _, label in entries)
        below = _BELOW | {"ncol": min(len(entries), max(1, (width + 22) // (longest + 7)))}
        if not self.is_ours:
            self._legend_under_axes(entries, title, width, below)
        elif self.style.is_for_print:
            place = {"loc": "lower center", "bbox_to_anchor": (0.5, 0)}
            drawn = self._legend(
                entries, title, width, bbox_transform=self.axes.figure.transFigure, **place, **below
            )
            drawn.set_in_layout(False)
            self._make_taller(self._extent(drawn).height / self.axes.figure.dpi)
        else:
            across = 1 + len(entries) // _MAX_LEGEND_ROWS
            self._legend(entries, title, width, loc="upper left", bbox_to_anchor=(1, 1), ncol=across)

    def _legend(self, entries: Sequence[tuple[Any, str]], title: str, width: int, **place: Any) -> Any:
        size_pt = self.style.font_pt - 1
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
        for text, (_, label) in zip(drawn.get_texts(), entries, strict=True):
            set_text(text, label, width)
        return drawn

    def _extent(self, artist: Any) -> Any:
        """In pixels."""
        with _without_glyph_warnings():
            return artist.get_tightbbox(RendererAgg(1, 1, self.axes.figure.dpi))

    def _hides_anything(self, legend: Any) -> bool:
        box, room = self._extent(legend), self.axes.bbox
        if box.width > room.width or box.width * box.height > _MAX_LEGEND_SHARE * room.width * room.height:
            return True
        for line in self.axes.lines:
            path = line.get_transform().transform_path(line.get_path())
            is_joined = line.get_linestyle() != "None"
            if path.intersects_bbox(box, filled=False) if is_joined else box.count_contains(path.vertices):
                return True
        return False

    def _legend_under_axes(
        self, entries: Sequence[tuple[Any, str]], title: str, width: int, look: Any
    ) -> None:
        """In a caller's figure. A layout engine makes room for it, and without one the axes give some up."""
        figure: Any = self.axes.figure
        drop_in = (self.axes.bbox.y0 - self._extent(self.axes.xaxis).y0) / figure.dpi
        under_label = offset_copy(self.axes.transAxes, figure, y=-drop_in)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under_label}
        drawn = self._legend(entries, title, width, **place, **look)
        while look["ncol"] > 1 and self._extent(drawn).width > 1.1 * self.axes.bbox.width:
            look = look | {"ncol": look["ncol"] - 1}
            drawn = self._legend(entries, title, width, **place, **look)
        box = self.axes.get_position()
        extent = self._extent(drawn)
        share = min(max(extent.height, -extent.y0) / figure.bbox.height, box.height / 2)
        self.axes.set_position((box.x0, box.y0 + share, box.width, box.height - share))
        self.axes.set_in_layout(True)  # set_position clears it

    def _make_taller(self, legend_in: float) -> None:
        figure: Any = self.axes.figure
        height_in = figure.get_figheight() + legend_in
        figure.set_figheight(height_in)
        share = legend_in / height_in
        if hasattr(figure, "get_layout_engine"):
            figure.get_layout_engine().set(rect=(0, share, 1, 1 - share))
        else:  # Matplotlib 3.5
            figure.set_constrained_layout(False)
            figure.tight_layout(rect=(0, share, 1, 1), pad=0.4)


def checked_limits(name: str, ends: Any, *, is_log: bool = False) -> tuple[float, float]:
    """The two ends of an axis."""
    cure = "two different numbers above 0, as this axis is logarithmic" if is_log else "two different numbers"
    try:
        low, high = (checks.real(name, end, -math.inf, math.inf) for end in ends)
    except (TypeError, ValueError):
        raise checks.refuse(name, ends, cure) from None
    if low == high or (is_log and min(low, high) <= 0):
        raise checks.refuse(name, ends, cure)
    return low, high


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
