"""Processor time of `lora-lab cell`, start included, beside plain NumPy simulating 2^24 samples."""

import os
import tempfile
from unittest import mock

from gnuradio.lora_lab.planning.cell import Cell, make_trace
from gnuradio.lora_lab.traffic import write_trace
from theory_speed import cold, plain_simulation_s

CELL = "--period 15min --payload-len 20 --lorawan --region EU868 --radius 3km --workers 1"
CASES = {
    "first use, which computes the tables": f"{CELL} --nodes 2000 --packets 1000",
    "2,000 nodes, a million packets": f"{CELL} --nodes 2000 --packets 1e6",
    "2,000 nodes, ten million packets": f"{CELL} --nodes 2000 --packets 1e7",
    "5,000 nodes, a million packets": f"{CELL} --nodes 5000 --packets 1e6",
    "20,000 nodes, a million packets": f"{CELL} --nodes 20000 --packets 1e6",
    "the most nodes at 10 %": f"{CELL} --per 10%",
    "2,000 nodes, a trace file of a million rows": "--trace {folder}/trace.csv",
}


def main() -> None:
    print("| EU868 cell | ours, s | plain NumPy, s | ratio | MB |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, LORA_LAB_CACHE=cache):
        site = Cell(period_s=900, lorawan=True, region="EU868", radius_m=3000)
        write_trace(f"{cache}/trace.csv", make_trace(site, 2000, 449_000, seed=1))
        for name, flags in CASES.items():
            arguments = [word.format(folder=cache) for word in f"cell --seed 1 {flags}".split()]
            seconds, megabytes = cold(f"from gnuradio.lora_lab.cli import main; assert not main({arguments})")
            plain_s = plain_simulation_s()
            cells = f"{seconds:.2f} | {plain_s:.2f} | {seconds / plain_s:.2f} | {megabytes:.0f}"
            print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
