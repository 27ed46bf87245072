"""Checks that the stated errors of the predicted rates cover what is counted, on seeded random links.

The exit status is 1 if more than one prediction in a hundred misses its count.
"""

import argparse
import sys
from pathlib import Path

from gnuradio.lora_lab import theory

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))

from random_links import count, is_covered, random_link, rates_of


def main(links: int, samples: int, seed: int) -> None:
    print("| seed | link | rate | counted | predicted | quick |\n|--:|---|---|--:|--:|--:|")
    covered = []
    for own_seed in range(seed, seed + links):
        link = random_link(own_seed)
        counted, predictions = count(link, samples), [theory.predict(link, quick=q) for q in (False, True)]
        for rate in rates_of(link):
            reach = (counted[f"{rate}_high"] - counted[f"{rate}_low"]) / 2
            row = [
                str(own_seed),
                ", ".join(link.phrases()),
                rate.upper(),
                f"{counted[rate]:.4g} ± {reach:.1g}",
            ]
            for predicted in predictions:
                covered.append(is_covered(counted, predicted, rate))
                value, error = getattr(predicted, rate), getattr(predicted, f"{rate}_error")
                row.append(f"{value:.4g} ± {error:.1g}{'' if covered[-1] else ' MISSED'}")
            print("|", " | ".join(row), "|", flush=True)
    print(f"\n{covered.count(False)} of {len(covered)} predictions missed their count.")
    sys.exit(covered.count(False) > len(covered) / 100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=50)
    parser.add_argument("--samples", type=int, default=2**25, help="counted on each link")
    parser.add_argument("--seed", type=int, default=100, help="of the first link")
    main(**vars(parser.parse_args()))
