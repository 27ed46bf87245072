"""The reference tables of counted symbol and packet errors, and our counts for their rows."""

import csv
import math
from typing import NamedTuple

from gnuradio.lora_lab import Link, sweep
from gnuradio.lora_lab.link import PARAMETERS
from gnuradio.lora_lab.metrics.records.schema import COUNT_KEYS

SIGMAS = 4
# The reference's soft decoder is plain max-log. Ours also weighs the bins beside a reduced-rate symbol.
SOFT_ALLOWANCE = 0.15


class Point(NamedTuple):
    link: Link
    rate: str
    errors: int
    trials: int


def reference_points(folder):
    for table in ("ser_channels", "packet_errors"):
        for row in csv.DictReader((folder / "reference" / f"{table}.csv").read_text().splitlines()):
            link = Link(**{key: PARAMETERS[key].typed(row[key])[0] for key in PARAMETERS if row.get(key)})
            if link.payload_len is None:
                yield Point(link, "ser", int(row["errors"]), int(row["symbols"]))
                continue
            for decoding in ("hard", "soft"):
                yield Point(
                    link.replace(decoding=decoding), "per", int(row[f"lost_{decoding}"]), int(row["packets"])
                )


def compare(point, samples, errors=0):
    """Our rate, and by how many standard errors of both counts it differs, beyond any allowance."""
    link = point.link
    record = sweep.simulate(
        link, errors=errors, max_symbols=samples >> link.sf, seed=1, engine="array", method=None
    )
    wrong, trials = (record[key] for key in COUNT_KEYS[point.rate])
    ours, theirs, pooled = (
        wrong / trials,
        point.errors / point.trials,
        (wrong + point.errors) / (trials + point.trials),
    )
    excess = max(0, abs(ours - theirs) - SOFT_ALLOWANCE * theirs * (link.decoding == "soft"))
    return ours, math.copysign(excess, ours - theirs) / math.sqrt(
        pooled * (1 - pooled) * (1 / trials + 1 / point.trials)
    )
