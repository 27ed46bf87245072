"""The time for predicted packet error rates from cold, beside a plain NumPy simulation of 2^24 samples."""

import argparse
import resource
import statistics
import subprocess
import sys
import time

from harness import plain_numpy_errors

SAMPLES = 2**24

# A new process, timed from before its first import. VmHWM is its own peak, where getrusage has its parent's.
_COLD = """
from gnuradio.lora_lab import Link, theory
{code}
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
_QUICK_CURVE = """
from gnuradio.lora_lab.theory.packets import packet_error_rate
for step in range(25):
    link = Link(7, step / 2 - 12, 3, "continuous", payload_len=16, decoding="{decoding}")
    packet_error_rate(link, quick=True)
"""
_MATRIX = """
for sf in range(7, 13):
    for other in range(7, 13):
        theory.required_sir(sf, None, "continuous", per=0.1, payload_len=20, interferer_sf=other)
"""


def curve(sf: int, payload_len: int, decoding: str) -> tuple[str, str]:
    levels = f"[{9 - 3 * sf} + step / 2 for step in range(25)]"  # all where the rate has to be worked out
    code = f"theory.per({sf}, {levels}, 3, 'continuous', payload_len={payload_len}, decoding='{decoding}')"
    return f"{decoding} PER curve, SF{sf}, {payload_len} bytes", code


def cases(matrix: bool) -> list[tuple[str, str]]:
    if matrix:
        return [("6 × 6 matrix of SIR thresholds", _MATRIX)]
    sizes = [(7, 25, "hard"), (12, 25, "hard"), (7, 250, "hard"), (7, 25, "soft"), (12, 25, "soft")]
    quick = [
        (f"quick {d} PER curve, SF7, 16 bytes", _QUICK_CURVE.format(decoding=d)) for d in ("hard", "soft")
    ]
    return [curve(*size) for size in sizes] + quick


def plain_simulation_s() -> float:
    started_s = time.process_time()
    plain_numpy_errors(7, -6, 3, SAMPLES)
    return time.process_time() - started_s


def children_s() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def cold(code: str) -> tuple[float, float]:
    """Processor seconds, and the peak memory in MB."""
    started_s, command = children_s(), [sys.executable, "-c", _COLD.format(code=code)]
    kilobytes = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return children_s() - started_s, float(kilobytes) / 1024


def main(matrix: bool = False, rounds: int = 1) -> None:
    print("| case | ours, s | simulation, s | ratio | MB |\n|---|--:|--:|--:|--:|")
    for name, code in cases(matrix):
        measured = [(*cold(code), plain_simulation_s()) for _ in range(rounds)]
        ours_s, megabytes, plain_s = map(statistics.median, zip(*measured, strict=True))
        print(
            f"| {name} | {ours_s:.2f} | {plain_s:.2f} | {ours_s / plain_s:.2f} | {megabytes:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--matrix", action="store_true", help="time the matrix of thresholds, not the curves")
    parser.add_argument("--rounds", type=int, default=1, help="give the medians of this many")
    main(**vars(parser.parse_args()))
