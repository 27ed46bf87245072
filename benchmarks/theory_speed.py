"""The processor time of predictions from cold, imports included, over that of a plain NumPy simulation.

The yardstick simulates 2^24 samples. Each case runs in a process of its own. The exit status is 1 if one
takes longer than its limit, or more than 300 MB.
"""

import argparse
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from typing import NamedTuple

from harness import plain_numpy_errors

SAMPLES = 2**24
MOST_MB = 300

# VmHWM is the process's own peak, where getrusage has its parent's.
_COLD = """
from gnuradio.lora_lab import Link, theory
{code}
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
_PLAN = """
from gnuradio.lora_lab.cli import main
main("plan --sf 12 --lorawan --payload-len 20 --power -130 --interferer-power -132".split())
"""
_MATRIX = """
for sf in range(7, 13):
    for other in range(7, 13):
        theory.required_sir(sf, None, "continuous", per=0.1, payload_len=20, interferer_sf=other)
"""


class Case(NamedTuple):
    name: str
    code: str
    limit: float | None = None  # times the yardstick


def curve(name: str, sf: int, sir_db: float = 3, limit: float | None = None, **link: object) -> Case:
    """25 points, all where the rate has to be worked out. `name` starts with the rate."""
    rate, link = name[:3].lower(), {"model": "continuous"} | link
    levels = [9 - 3 * sf + step / 2 if rate == "per" else 3 - 3 * sf + step for step in range(25)]
    return Case(f"{name}, SF{sf}", f"theory.{rate}({sf}, {levels}, {sir_db}, **{link!r})", limit)


CASES = {
    "limits": [
        *(curve("PER, hard, 25 bytes", sf, limit=1.2, payload_len=25) for sf in (7, 12)),
        *(curve("PER, soft, 25 bytes", sf, limit=2, payload_len=25, decoding="soft") for sf in (7, 12)),
        curve("SER, random carrier offset", 12, limit=1.2, interferer_cfo="random"),
        Case("`plan` with an interferer, SF12", _PLAN, 1),
    ],
    "matrix": [Case("6 × 6 matrix of SIR thresholds", _MATRIX, 15)],
    "others": [
        curve("SER, the paper's link", 7, model="fractional"),
        curve("SER, the paper's approximation", 12, model="fractional", method="paper"),
        curve("SER, 16 interferers of SF7", 12, -20, interferers=16, interferer_sf=7),
        curve("SER, Rayleigh, coherent", 9, 10, fading="rayleigh", detector="coherent"),
        curve("FER, 10 symbols, random overlap", 12, frame_len=10, overlap="random"),
        curve("PER, hard, 250 bytes", 7, payload_len=250),
    ],
}


def plain_simulation_s() -> float:
    started_s = time.process_time()
    plain_numpy_errors(7, -6, 3, SAMPLES)
    return time.process_time() - started_s


def children_s() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def cold(code: str) -> tuple[float, float]:
    """Processor seconds, and the peak memory in MB."""
    started_s, command = children_s(), [sys.executable, "-c", _COLD.format(code=code)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return children_s() - started_s, float(output.split()[-1]) / 1024


def main(groups: Sequence[str] = tuple(CASES), rounds: int = 3) -> list[str]:
    """Prints the medians, and gives the names of the cases that are over a limit."""
    print("| work | ours, s | plain NumPy, s | ratio | limit | MB |\n|---|--:|--:|--:|--:|--:|")
    over = []
    for name, code, limit in (case for group in groups for case in CASES[group]):
        measured = [(*cold(code), plain_simulation_s()) for _ in range(rounds)]
        ours_s, megabytes, plain_s = map(statistics.median, zip(*measured, strict=True))
        cells = f"{ours_s:.2f} | {plain_s:.2f} | {ours_s / plain_s:.2f} | {limit or ''} | {megabytes:.0f}"
        print(f"| {name} | {cells} |", flush=True)
        if megabytes > MOST_MB or (limit and ours_s / plain_s > limit):
            over.append(name)
    return over


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=CASES)
    parser.add_argument("--rounds", type=int, default=3, help="give the medians of this many")
    args = parser.parse_args()
    if names := main([args.only] if args.only else tuple(CASES), args.rounds):
        sys.exit(f"over a limit: {'; '.join(names)}")
