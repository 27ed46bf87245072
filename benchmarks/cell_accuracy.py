"""The cell's fates beside summed waveforms, an independent program's counts, and real chips.

LORA_LAB_TEST_DATA names the folder that holds reference/traces and reference/chip_capture.csv.
"""

import os
import sys
from pathlib import Path

import numpy as np
from gnuradio.lora_lab.planning.cell import Cell, trace_loss
from gnuradio.lora_lab.traffic import Trace

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))

from cell_counting import counted_failures
from cell_references import chip_gaps, trace_deliveries

DRAWS = 8
# Each case has the frames, their SFs, their least and greatest power in dBm, the load, and the cell.
CASES = {
    "SF5, equal powers": (2000, [5], (-100, -99), 0.7, {}),
    "SF7, equal powers, CR 4/8": (1500, [7], (-100, -100), 1.5, {"cr": 4}),
    "SF7, 32 upchirps": (1500, [7], (-110, -106), 0.7, {"preamble_len": 32}),
    "SF7, near the noise, CR 4/7": (1500, [7], (-127, -121), 0.7, {"cr": 3}),
    "SF9, 3 dB apart": (800, [9], (-115, -112), 2, {}),
    "SF12, equal powers": (400, [12], (-120, -119), 1, {}),
    "SF5 to SF8, 40 dB apart": (2000, [5, 6, 7, 8], (-120, -80), 1.5, {}),
    "SF7 to SF10, crowded": (800, [7, 8, 9, 10], (-115, -100), 5, {}),
    "SF7 and SF12, 40 dB apart": (800, [7, 7, 7, 12], (-125, -85), 1, {}),
}


def waveforms() -> None:
    print("| trace | delivered from waveforms, % | ours, % |\n|---|--:|--:|")
    for name, (frames, sfs, powers_dbm, load, settings) in CASES.items():
        rng, cell = np.random.default_rng(1), Cell(**settings)
        columns = rng.choice(sfs, frames), 0, rng.uniform(*powers_dbm, frames), rng.integers(8, 32, frames)
        span_s = Trace(0, *columns).durations_s(cell.settings).sum() / load
        trace = Trace(rng.random(frames) * span_s, *columns)
        counted = counted_failures(trace, cell.settings, cell.noise_dbm)[1].mean()
        ours = np.mean([trace_loss(trace, cell, receiver="ideal", seed=n)[-1]["per"] for n in range(DRAWS)])
        print(f"| {name} | {100 - 100 * counted:.1f} | {100 - 100 * ours:.1f} |", flush=True)


def references(folder: Path) -> None:
    print("\n| trace | receiver | SF | packets | reference, % | ours, % |\n|---|---|--:|--:|--:|--:|")
    for (name, receiver, sf), (packets, theirs, ours) in trace_deliveries(folder, DRAWS).items():
        print(f"| {name} | {receiver} | {sf or 'all'} | {packets} | {100 * theirs:.1f} | {100 * ours:.1f} |")
    print("\n| chip | SF | mean gap, points | with no lock |\n|---|--:|--:|--:|")
    unlocked = chip_gaps(folder, "ideal")
    for (chip, sf), gap in chip_gaps(folder).items():
        print(f"| {chip} | {sf} | {gap:.1f} | {unlocked[chip, sf]:.1f} |")


if __name__ == "__main__":
    waveforms()
    if "LORA_LAB_TEST_DATA" in os.environ:
        references(Path(os.environ["LORA_LAB_TEST_DATA"]))
