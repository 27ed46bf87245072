"""The predicted packet error rate beside counts: our own, or those of an independent program.

The exit status is 1 if a prediction is further off than its allowance and the count's error explain.
"""

import argparse
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from gnuradio.lora_lab import Link, sweep
from gnuradio.lora_lab.theory.packets import packet_error_rate

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))

from reference_counts import reference_points

ALLOWANCE = {"hard": 0.10, "soft": 0.15}
SIGMAS = 3
ERRORS = 400
SAMPLES = 1 << 32  # at most, for each count

# A link, the level that is set, and its values for hard and for soft decoding.
_REAL = {"model": "continuous"}
_RANDOM = {"model": "continuous", "overlap": "random"}
CHANNELS = [
    (Link(7, sir_db=1, payload_len=16, cr=4, **_RANDOM), "snr_db", -6, -9.1),
    (Link(7, payload_len=0, **_REAL), "sir_db", -0.2, -0.5),
    (Link(5, sir_db=2, payload_len=8, cr=2, ldro="on", **_REAL), "snr_db", 5.1, -2.1),
    (Link(6, sir_db=3, payload_len=255, cr=3), "snr_db", -3, -4.5),
    (Link(7, sir_db=2, model="aligned", payload_len=10, cr=3), "snr_db", -3.4, -5.4),
    (Link(7, sir_db=0, tau=64.5, phase=1, payload_len=10), "snr_db", -3.4, -7.1),
    (Link(7, snr_db=-5, payload_len=10, cr=4, overlap=9, **_REAL), "sir_db", 0.5, -0.2),
    (Link(7, payload_len=20, cr=3, interferer_sf=12, **_REAL), "sir_db", -13.7, -14.1),
    (Link(9, payload_len=20, interferer_sf=7, **_REAL), "sir_db", -14.8, -15.9),
    (Link(11, payload_len=10, interferer_sf=12, **_REAL), "sir_db", -21.1, -23),
    (Link(12, sir_db=1, payload_len=10, **_REAL), "snr_db", -20.8, -24.2),
    (Link(7, snr_db=0, payload_len=10, interferers=16, **_RANDOM), "sir_db", -6.3, -7.7),
    (Link(7, payload_len=10, cr=4, interferers=2, interferer_cfo=20.3, **_REAL), "sir_db", -2.1, -2.9),
    (Link(7, sir_db=1, payload_len=10, cr=4, detector="coherent", **_REAL), "snr_db", -8, -10.5),
    (Link(7, payload_len=10, fading="rayleigh", **_REAL), "sir_db", 15.5, 15.1),
    (Link(7, payload_len=10, oversampling=4, interferer_sf=8, **_REAL), "sir_db", -7.6, -9.6),
]
# About 1e-4 with hard decoding, and 1e-3 with soft.
TAILS = [
    (Link(5, sir_db=4, payload_len=8, **_REAL), "snr_db", 6.2, 0.9),
    (Link(5, sir_db=3, payload_len=8, cr=4), "snr_db", 3.8, -0.7),
    (Link(7, sir_db=3, payload_len=1, cr=4, **_REAL), "snr_db", -3.2, -8.1),
]


def counted(cases: list[tuple[Link, str, float, float]], workers: int) -> Iterator[tuple[Link, int, int]]:
    for link, level, *levels_db in cases:
        for decoding, level_db in zip(ALLOWANCE, levels_db, strict=True):
            point = link.replace(decoding=decoding, **{level: level_db})
            record = sweep.simulate(
                point,
                errors=ERRORS,
                max_symbols=SAMPLES >> link.sf,
                seed=1,
                engine="array",
                workers=workers,
                method=None,
            )
            yield point, record["packet_errors"], record["packets"]


def referred() -> Iterator[tuple[Link, int, int]]:
    if "LORA_LAB_TEST_DATA" not in os.environ:
        sys.exit("set LORA_LAB_TEST_DATA to the folder that holds reference/packet_errors.csv")
    for link, rate, errors, packets in reference_points(Path(os.environ["LORA_LAB_TEST_DATA"])):
        if rate == "per":
            yield link, errors, packets


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=("channels", "tails", "reference"), default="channels")
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    cases = TAILS if args.table == "tails" else CHANNELS
    print("| link | predicted | stated error | lost | predicted / counted |\n|---|--:|--:|--:|--:|")
    missed = 0
    for link, errors, packets in referred() if args.table == "reference" else counted(cases, args.workers):
        (rate, error), seen = packet_error_rate(link), errors / packets
        row = f"{', '.join(link.phrases())} | {rate:.3g} | {error / rate:.0%} | {errors} | {rate / seen:.2f}"
        print(f"| {row} |", flush=True)
        missed += abs(rate / seen - 1) > ALLOWANCE[link.decoding] + SIGMAS / math.sqrt(errors)
    if missed:
        sys.exit(f"{missed} predictions are off by more than their allowance")


if __name__ == "__main__":
    main()
