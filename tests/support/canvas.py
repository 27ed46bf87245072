"""Lays out flowgraphs as Companion does, and names what is wrong with each canvas.

`xvfb-run -a python tests/support/canvas.py FILE.grc ...` prints a line for each fault. With `--png FOLDER` it
also draws the canvases. It needs GTK for Python and a screen, and it runs no flowgraph.
"""

import argparse
import itertools
import os
import sys
from pathlib import Path
from unittest import mock

# A window of 1600 pixels leaves 1370 beside Companion 3.10.5's list of blocks. The rest is for other themes.
WIDTH_PX = 1340


def platform():
    os.environ["GRC_BLOCKS_PATH"] = str(Path(__file__).resolve().parents[2] / "grc")
    import gi

    for name, version in (("Gtk", "3.0"), ("PangoCairo", "1.0")):
        gi.require_version(name, version)
    from gnuradio import gr
    from gnuradio.grc.gui.Platform import Platform

    # isort: split
    from gnuradio.grc.gui import Actions  # it cannot be imported first

    made = Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
    made._docstring_extractor = mock.Mock()  # it would start a process
    made.build_library()
    for name, action in vars(Actions).items():
        if name.startswith("TOGGLE_") and action.get_state() is not None:  # as in a new installation
            action.set_active(name in ("TOGGLE_SHOW_BLOCK_COMMENTS", "TOGGLE_SHOW_PARAMETER_EVALUATION"))
    return made


def laid_out(platform, path):
    import cairo

    # A canvas asks the application for its window, to make a context menu.
    with (
        mock.patch("gi.repository.Gtk.Application.get_default"),
        mock.patch("gnuradio.grc.gui.canvas.flowgraph._ContextMenu"),
    ):
        graph = platform.make_flow_graph()
    graph.drawing_area = mock.Mock(zoom_factor=1.0)
    graph.import_data(platform.parse_flow_graph(str(path)))
    graph.update()
    graph.create_labels(cairo.Context(cairo.ImageSurface(cairo.FORMAT_ARGB32, 1, 1)))
    graph.create_shapes()
    return graph


def _boxes(block):
    x, y = block.coordinate
    yield x, y, x + block.width, y + block.height
    if block.comment:
        yield block.get_extents_comment()


def _overlap(one, other):
    return all(one[axis] < other[axis + 2] and other[axis] < one[axis + 2] for axis in (0, 1))


def faults(graph):
    yield from (f"{element}: {text}" for element, text in graph.iter_error_messages())
    left, _, right, _ = graph.get_extents()
    if left < 0 or right > WIDTH_PX:
        yield f"it spans {left:.0f} to {right:.0f} pixels, and 0 to {WIDTH_PX} are in view"
    for one, other in itertools.combinations(graph.blocks, 2):
        if any(_overlap(*pair) for pair in itertools.product(_boxes(one), _boxes(other))):
            yield f"{one.name} and {other.name} overlap"
    for block in graph.blocks:
        for parameter in block.params.values():
            is_drawn = block.key.startswith("lora_lab") and parameter.hide == "none"
            if is_drawn and parameter.pretty_print() == "None" and "None" not in parameter.options.values():
                yield f"{block.name} shows {parameter.name} as None"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--png", type=Path, metavar="FOLDER")
    args = parser.parse_args()
    library, found = platform(), []
    from gnuradio.grc.gui.Utils import make_screenshot

    for path in args.files:
        graph = laid_out(library, path)
        found += [f"{path.name}: {fault}\n" for fault in faults(graph)]
        if args.png:
            # Companion's own extents cut off a wire that bends outwards.
            graph.get_extents = mock.Mock(return_value=(0, 0, WIDTH_PX, graph.get_extents()[3]))
            make_screenshot(graph, str(args.png / f"{path.stem}.png"))
    sys.stdout.writelines(found)
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
