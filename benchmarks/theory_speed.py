"""The time for a 25-point predicted curve from cold, beside a plain NumPy simulation of 2^24 samples.

The last column is the same curve with quick=True, which gives the SER and the FER, once SciPy is loaded.
"""

import argparse
import functools
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence

from harness import plain_numpy_errors

ROUNDS = 3
SAMPLES = 2**24

# Each case is a name, the rate, the SF and the link's other parameters.
_CROWD = {"sir_db": 0, "interferers": 16, "interferer_cfo": "random", "model": "continuous"}
CASES = {
    "paper": [
        *(
            (f"SER, SF{sf}, {model}", "ser", sf, {"sir_db": 3, "model": model})
            for sf in (7, 12)
            for model in ("aligned", "fractional", "continuous")
        ),
        ("SER, SF12, the paper's approximation", "ser", 12, {"sir_db": 3, "method": "paper"}),
        (
            "FER, SF12, 10 symbols, random overlap",
            "fer",
            12,
            {"sir_db": 3, "frame_len": 10, "overlap": "random"},
        ),
    ],
    "channels": [
        ("SER, SF7 under SF12", "ser", 7, {"sir_db": -10, "interferer_sf": 12}),
        ("SER, SF7, 16 interferers", "ser", 7, _CROWD),
        (
            "SER, SF9, Rayleigh, coherent",
            "ser",
            9,
            {"sir_db": 10, "fading": "rayleigh", "detector": "coherent"},
        ),
        ("SER, SF12, random carrier offset", "ser", 12, {"sir_db": 3, "interferer_cfo": "random"}),
        ("SER, SF12, 16 interferers of SF7", "ser", 12, _CROWD | {"sir_db": -20, "interferer_sf": 7}),
    ],
}

# A new process, timed from before its first import. VmHWM is its own peak, where getrusage has its parent's.
_COLD = """
import time
started = time.{clock}()
from gnuradio.lora_lab import Link, theory
snrs_db, link = [3 - 3 * {sf} + step for step in range(25)], {link!r}
theory.{rate}({sf}, snrs_db, **link)
ended, method = time.{clock}(), link.pop("method", "exact")
theory.predict(Link({sf}, **link), snrs_db, method, quick=True)
print(ended - started, time.{clock}() - ended, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@functools.cache
def plain_simulation_s(sf: int, clock: str = "perf_counter") -> float:
    now, times_s = getattr(time, clock), []
    for _ in range(ROUNDS):
        started_s = now()
        plain_numpy_errors(sf, -6, 3, SAMPLES)
        times_s.append(now() - started_s)
    return statistics.median(times_s)


def cold_curve(rate: str, sf: int, link: dict[str, object], clock: str) -> tuple[float, float, float]:
    """Seconds for the curve and for its quick form, and the peak memory in MB."""
    code = _COLD.format(rate=rate, sf=sf, link=link, clock=clock)
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    seconds, quick_s, kilobytes = map(float, output.split())
    return seconds, quick_s, kilobytes / 1024


def main(groups: Sequence[str] = tuple(CASES), clock: str = "perf_counter") -> None:
    print("| curve | ours, s | simulation, s | ratio | MB | quick, s |\n|---|--:|--:|--:|--:|--:|")
    for name, rate, sf, link in (case for group in groups for case in CASES[group]):
        seconds, quick_s, megabytes = cold_curve(rate, sf, link, clock)
        plain_s = plain_simulation_s(7 if sf < 10 else 12, clock)
        cells = f"{seconds:.2f} | {plain_s:.2f} | {seconds / plain_s:.2f} | {megabytes:.0f} | {quick_s:.2f}"
        print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=CASES)
    parser.add_argument(
        "--cpu", action="store_true", help="time the processor and not the clock, on a busy machine"
    )
    args = parser.parse_args()
    main([args.only] if args.only else tuple(CASES), "process_time" if args.cpu else "perf_counter")
