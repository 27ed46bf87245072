"""How soon the exact curve follows the SIR slider in each running example, beside plain NumPy.

Each example runs in a process of its own, with its window drawn off screen. A curve counts once the plot has
drawn it. The yardstick is the time that plain NumPy takes to simulate 2^24 samples, with no graph running.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from grc_support import EXAMPLES, compile_flowgraphs, load_flowgraph, scratch_environment

NAMES = ("ser_vs_theory", "fer_random_collisions", "per_and_fer", "real_channels", "radio_twin")
STEPS_DB = (-1, -2, 1)  # from the example's own SIR
PATIENCE_S = 120


def follow(script: Path, started_s: float) -> None:
    """Runs one example. Prints the seconds to its first curve, and from each move to two curves."""
    from live_support import wait_until
    from PyQt5 import QtCore, QtWidgets

    application = QtWidgets.QApplication([])
    graph = load_flowgraph(script)()
    # radio_twin has no SIR slider. Its variable moves only the curve, which needs room beside the counts.
    graph.plot.set_max_links(2)
    graph.show()
    graph.start()

    def drawn_at_s(refined: bool) -> float:
        deadline_s = time.time() + PATIENCE_S
        while time.time() < deadline_s:
            pause = QtCore.QEventLoop()
            QtCore.QTimer.singleShot(20, pause.quit)
            pause.exec_()
            for trace in graph.plot.qwidget()._traces:
                names = ("exact",) if refined else ("exact", "first estimate")
                has_line = any(trace.lines[name].getData()[0] is not None for name in names)
                if has_line and trace.link and trace.link.sir_db == graph.sir_db:
                    return time.time()
        raise SystemExit(f"{script.stem} drew no curve in {PATIENCE_S} s")

    try:
        start_up_s, moves, own_db = drawn_at_s(refined=False) - started_s, [], graph.sir_db
        drawn_at_s(refined=True)
        # The sink's first record sets the link, and would undo a move that came before it.
        wait_until(lambda: any(record["kind"] == "measured" for record in graph.plot.records()))
        for step_db in STEPS_DB:
            moved_s = time.time()
            graph.set_sir_db(own_db + step_db)
            moves.append([drawn_at_s(refined) - moved_s for refined in (False, True)])
        print(json.dumps([start_up_s, *map(statistics.median, zip(*moves, strict=True))]))
    finally:
        graph.stop()
        graph.wait()
        application.closeAllWindows()


def with_sf(name: str, sf: int, folder: Path) -> Path:
    (example,) = EXAMPLES.glob(f"*/{name}.grc")
    graph = yaml.safe_load(example.read_text(encoding="utf-8"))
    next(block for block in graph["blocks"] if block["name"] == "sf")["parameters"]["value"] = str(sf)
    (folder / example.name).write_text(yaml.safe_dump(graph, sort_keys=False), encoding="utf-8")
    return folder / example.name


def plain_numpy_s(sf: int) -> float:
    from harness import per_second, plain_numpy_errors

    return statistics.median(
        1 / per_second(1, lambda: plain_numpy_errors(sf, 15 - 3 * sf, 3, 2**24)) for _ in range(3)
    )


def main(sfs: tuple[int, ...] = (7, 12), names: tuple[str, ...] = NAMES) -> None:
    print(
        "| example | SF | start-up to first curve, s | slider to first, s | to refined, s | NumPy, s ", end=""
    )
    print("| first / NumPy | refined / NumPy |\n|---|--:|--:|--:|--:|--:|--:|--:|")
    for sf in sfs:
        plain_s = plain_numpy_s(sf)
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            # Qt's settings go to the scratch folder. The caches of compiled loops stay the user's.
            cache = os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")
            environment = scratch_environment(folder, QT_QPA_PLATFORM="offscreen", XDG_CACHE_HOME=cache)
            for script in compile_flowgraphs([with_sf(name, sf, folder) for name in names], folder):
                command = [sys.executable, __file__, "--follow", str(script), str(time.time())]
                run = subprocess.run(command, env=environment, capture_output=True, text=True)
                if run.returncode:
                    raise SystemExit(run.stderr)
                start_up_s, first_s, refined_s = json.loads(run.stdout.splitlines()[-1])
                cells = (start_up_s, first_s, refined_s, plain_s, first_s / plain_s, refined_s / plain_s)
                print(
                    f"| `{script.stem}` | {sf} | {' | '.join(f'{cell:.2f}' for cell in cells)} |", flush=True
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sf", type=int, choices=range(7, 13), help="only this one (default: 7 and 12)")
    parser.add_argument("--only", choices=NAMES, help="only this example")
    parser.add_argument("--follow", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.follow:
        follow(Path(args.follow[0]), float(args.follow[1]))
    else:
        main((args.sf,) if args.sf else (7, 12), (args.only,) if args.only else NAMES)
