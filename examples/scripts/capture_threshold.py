"""Capture thresholds for a network simulator, from a grid that `lora-lab predict` wrote.

    lora-lab predict --sf 7 --snr -8,-4,10 --sir -4:8:1 --frame-len 20 --overlap 1,5,20 --output grid.csv
    python capture_threshold.py grid.csv

For each SF, SNR and overlap it prints the SIR above which at most one frame in ten is lost.
"""

import argparse
import csv
import math
from collections import defaultdict
from pathlib import Path


def threshold(points: list[tuple[float, float]], target: float) -> str:
    """Where the FER last falls through `target`, from (SIR in dB, FER) points."""
    points = sorted(points)
    failing = [index for index, (_, fer) in enumerate(points) if fer > target]
    if not failing:
        return f"below {points[0][0]:g}"
    if failing[-1] == len(points) - 1:
        return f"above {points[-1][0]:g}"
    (low_db, low_fer), (high_db, high_fer) = points[failing[-1] : failing[-1] + 2]
    share = math.log(low_fer / target) / math.log(low_fer / high_fer) if high_fer else 1
    return f"{low_db + share * (high_db - low_db):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("grid", type=Path, help="a CSV from lora-lab predict, with several SIRs")
    parser.add_argument("--fer", type=float, default=0.1, help="the share of frames that may be lost")
    args = parser.parse_args()
    if not 0 < args.fer < 1:
        parser.error(f"--fer is {args.fer}: use a rate between 0 and 1")

    curves = defaultdict(list)
    try:
        with args.grid.open(newline="", encoding="utf-8-sig") as file:
            for row in csv.DictReader(file):
                curves[row["sf"], row["snr_db"], row["overlap"]].append(
                    (float(row["sir_db"]), float(row["fer"]))
                )
    except (OSError, KeyError, TypeError, ValueError) as error:
        parser.error(f"{args.grid} is no CSV from `lora-lab predict --sir ...` ({error!r})")
    print("sf,snr_db,overlap,capture_sir_db")
    for key, points in curves.items():
        print(*key, threshold(points, args.fer), sep=",")


if __name__ == "__main__":
    main()
