"""Our counts beside those of an independent program, for each row of its two tables.

LORA_LAB_TEST_DATA names the folder that holds reference/ser_channels.csv and reference/packet_errors.csv.
The exit status is 1 if a row is further off than the two counts' errors allow.
"""

import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))

from reference_counts import SIGMAS, compare, reference_points

SAMPLES = 1 << 26  # for each row


def main() -> None:
    if "LORA_LAB_TEST_DATA" not in os.environ:
        print("LORA_LAB_TEST_DATA does not name the folder of reference tables, so nothing is compared")
        return
    print("| link | rate | ours | reference | standard errors |\n|---|---|--:|--:|--:|")
    worst = 0.0
    for point in reference_points(Path(os.environ["LORA_LAB_TEST_DATA"])):
        ours, sigmas = compare(point, SAMPLES)
        name, theirs = ", ".join(point.link.phrases()), point.errors / point.trials
        print(f"| {name} | {point.rate} | {ours:.3e} | {theirs:.3e} | {sigmas:+.1f} |", flush=True)
        worst = max(worst, abs(sigmas))
    if worst > SIGMAS:
        sys.exit(f"a row is {worst:.1f} standard errors off")


if __name__ == "__main__":
    main()
