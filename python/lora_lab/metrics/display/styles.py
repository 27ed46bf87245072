"""The styles and the file formats of plots. Importing this loads no Matplotlib."""

from typing import NamedTuple

IMAGE_FORMATS = ("png", "pdf", "svg")


class Style(NamedTuple):
    """The sizes of a plot. One for print keeps its exact width, and has no title unless it is given one."""

    size_in: tuple[float, float]
    dpi: int
    font_pt: float
    line_pt: float
    marker_pt: float
    is_for_print: bool


STYLES = {
    "screen": Style((7.5, 5), 130, font_pt=10, line_pt=1.3, marker_pt=4.5, is_for_print=False),
    "column": Style((3.5, 2.6), 300, font_pt=8, line_pt=0.9, marker_pt=3, is_for_print=True),
}
