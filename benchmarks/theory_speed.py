"""The time for a 25-point predicted curve from cold, beside a plain NumPy simulation of 2^24 samples."""

import statistics
import subprocess
import sys
import time

from harness import plain_numpy_errors

ROUNDS = 3
SAMPLES = 2**24
MAX_MEGABYTES = 500

# A new process, timed from before its first import. VmHWM is its own peak, where getrusage has its parent's.
_COLD = """
import time
started = time.perf_counter()
from gnuradio.lora_lab import theory
theory.{rate}({sf}, [3 - 3 * {sf} + step for step in range(25)], 3, {arguments})
print(time.perf_counter() - started, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def plain_simulation_s(sf: int) -> float:
    started_s = time.perf_counter()
    plain_numpy_errors(sf, -6, 3, SAMPLES)
    return time.perf_counter() - started_s


def cold_curve(rate: str, sf: int, arguments: str) -> tuple[float, float]:
    """Seconds, and the peak memory in MB."""
    code = _COLD.format(rate=rate, sf=sf, arguments=arguments)
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    seconds, kilobytes = map(float, output.split())
    return seconds, kilobytes / 1024


def main() -> None:
    cases = [
        (f"exact SER, SF{sf}, {model}", "ser", sf, f"'{model}'", True)
        for sf in (7, 12)
        for model in ("aligned", "fractional", "continuous")
    ]
    cases.append(("paper SER, SF12", "ser", 12, "method='paper'", True))
    cases.append(("exact FER, SF12, 10 symbols, random", "fer", 12, "frame_len=10, overlap='random'", False))
    print("| case | ours, s | simulation, s | ratio | MB | goal |\n|---|--:|--:|--:|--:|---|")
    for name, rate, sf, arguments, has_goal in cases:
        rounds = [(*cold_curve(rate, sf, arguments), plain_simulation_s(sf)) for _ in range(ROUNDS)]
        seconds, megabytes, plain_s = (statistics.median(column) for column in zip(*rounds, strict=True))
        goal = f"ratio <= 1, under {MAX_MEGABYTES} MB" if has_goal else "none"
        row = (
            f"| {name} | {seconds:.2f} | {plain_s:.2f} | {seconds / plain_s:.2f} | {megabytes:.0f} | {goal} |"
        )
        print(row, flush=True)
