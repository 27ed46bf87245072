"""The time of `lora-lab cell` on one worker, start included, beside plain NumPy simulating 2^24 samples."""

import argparse
import os
import subprocess
import sys
import tempfile

from theory_speed import plain_simulation_s

CELL = "cell --period 15min --payload-len 20 --lorawan --region EU868 --radius 3km --seed 1 --workers 1"
CASES = {
    "first use, which computes the tables": "--nodes 2000 --packets 1000",
    "2,000 nodes, a million packets": "--nodes 2000 --packets 1e6",
    "2,000 nodes, ten million packets": "--nodes 2000 --packets 1e7",
    "5,000 nodes, a million packets": "--nodes 5000 --packets 1e6",
    "20,000 nodes, a million packets": "--nodes 20000 --packets 1e6",
    "the most nodes at 10 %": "--per 10%",
}
_RUN = """
import sys, time
started = time.{clock}()
from gnuradio.lora_lab.cli import main
assert main(sys.argv[1:]) == 0
print(time.{clock}() - started, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def main(clock: str = "perf_counter") -> None:
    print("| EU868 cell | ours, s | plain NumPy, s | ratio | MB |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as cache:
        for name, flags in CASES.items():
            command = [sys.executable, "-c", _RUN.format(clock=clock), *CELL.split(), *flags.split()]
            environment = os.environ | {"LORA_LAB_CACHE": cache}
            done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
            seconds, kilobytes = map(float, done.stdout.split()[-2:])
            plain_s = plain_simulation_s(7, clock)
            cells = f"{seconds:.2f} | {plain_s:.2f} | {seconds / plain_s:.2f} | {kilobytes / 1024:.0f}"
            print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu", action="store_true", help="time the processor and not the clock")
    main("process_time" if parser.parse_args().cpu else "perf_counter")
