"""Tolerances that follow from the counts."""

import math

from gnuradio.lora_lab import Link, sweep


def assert_counts_agree(errors, trials, rate, *, reference_error=0.0, sigmas=4):
    """`errors` in independent `trials` fit `rate`, which is itself good to the fraction `reference_error`."""
    expected = rate * trials
    allowed = sigmas * math.sqrt(expected * (1 - rate)) + reference_error * expected
    assert abs(errors - expected) <= allowed, f"{errors} errors, expected {expected:.1f} ± {allowed:.1f}"


def assert_per_within_loss(record, loss_db=0.5, sigmas=3.5):
    """A measured PER lies between what `simulate` counts at its SNR and SIR, and at `loss_db` below both."""
    link, n = Link.from_record(record).replace(receiver="ideal"), 600
    worse = link.replace(
        snr_db=link.snr_db - loss_db, sir_db=None if link.sir_db is None else link.sir_db - loss_db
    )
    options = {"errors": 0, "max_symbols": n * link.frame_len, "seed": 1, "engine": "array", "method": None}
    low, high = (each["per"] for each in sweep.simulate([link, worse], **options))
    spreads = [sigmas * math.sqrt(per * (1 - per) * (1 / n + 1 / record["packets"])) for per in (low, high)]
    assert 0 < low - spreads[0] <= record["per"] <= high + spreads[1] < 1, (low, record["per"], high)
