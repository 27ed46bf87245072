"""Processor time of `lora-lab cell`, start included, beside plain NumPy simulating 2^24 samples."""

import os
import tempfile
from unittest import mock

from theory_speed import cold, plain_simulation_s

CELL = "cell --period 15min --payload-len 20 --lorawan --region EU868 --radius 3km --seed 1 --workers 1"
CASES = {
    "first use, which computes the tables": "--nodes 2000 --packets 1000",
    "2,000 nodes, a million packets": "--nodes 2000 --packets 1e6",
    "2,000 nodes, ten million packets": "--nodes 2000 --packets 1e7",
    "5,000 nodes, a million packets": "--nodes 5000 --packets 1e6",
    "20,000 nodes, a million packets": "--nodes 20000 --packets 1e6",
    "the most nodes at 10 %": "--per 10%",
}


def main() -> None:
    print("| EU868 cell | ours, s | plain NumPy, s | ratio | MB |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, LORA_LAB_CACHE=cache):
        for name, flags in CASES.items():
            arguments = f"{CELL} {flags}".split()
            seconds, megabytes = cold(f"from gnuradio.lora_lab.cli import main; assert not main({arguments})")
            plain_s = plain_simulation_s()
            cells = f"{seconds:.2f} | {plain_s:.2f} | {seconds / plain_s:.2f} | {megabytes:.0f}"
            print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
