"""Capture thresholds for a network simulator, from a grid that `lora-lab predict` wrote.

    lora-lab predict --sf 7 --snr -8,-4,10 --sir -6:8:1 --payload-len 16 --overlap 5,20,full --output grid.csv
    python capture_threshold.py grid.csv

For each curve in the grid it prints the SIR above which at most one packet in ten is lost.
"""

import argparse
import math
from collections import defaultdict
from pathlib import Path

from gnuradio.lora_lab import Link, LoraLabError, metrics
from gnuradio.lora_lab.link import LINK_FIELDS


def threshold(points: list[tuple[float, float]], target: float) -> str:
    """Where the loss last falls through `target`, from (SIR in dB, loss) points."""
    points = sorted(points)
    failing = [index for index, (_, loss) in enumerate(points) if loss > target]
    if not failing:
        return f"below {points[0][0]:g}"
    if failing[-1] == len(points) - 1:
        return f"above {points[-1][0]:g}"
    (low_db, low_loss), (high_db, high_loss) = points[failing[-1] : failing[-1] + 2]
    share = math.log(low_loss / target) / math.log(low_loss / high_loss) if high_loss else 1
    return f"{low_db + share * (high_db - low_db):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("grid", type=Path, help="results of lora-lab predict, with several SIRs")
    targets = parser.add_mutually_exclusive_group()
    targets.add_argument("--per", type=float, help="the share of packets that may be lost (default 0.1)")
    targets.add_argument("--fer", type=float, help="the same for a grid of uncoded frames")
    args = parser.parse_args()
    target = next((value for value in (args.per, args.fer) if value is not None), 0.1)
    if not 0 < target < 1:
        parser.error(f"the target is {target}: use a rate between 0 and 1")
    try:
        records = metrics.read_records(args.grid)
    except (OSError, LoraLabError) as error:
        parser.error(str(error))

    has_packets = records[0].get("payload_len") is not None
    rate = "per" if args.per or (has_packets and not args.fer) else "fer"
    curves = defaultdict(list)
    for record in records:
        if record.get("sir_db") is None or record.get(rate) is None:
            parser.error(f"a row lacks sir_db or {rate}: use `lora-lab predict --sir ... --payload-len ...`")
        curves[Link.from_record(record).replace(sir_db=None)].append((record["sir_db"], record[rate]))

    varying = [name for name in LINK_FIELDS if len({getattr(link, name) for link in curves}) > 1]
    columns = list(dict.fromkeys(["sf", "snr_db", "overlap", *varying]))
    print(*columns, "capture_sir_db", sep=",")
    for link, points in curves.items():
        print(*(getattr(link, name) for name in columns), threshold(points, target), sep=",")


if __name__ == "__main__":
    main()
