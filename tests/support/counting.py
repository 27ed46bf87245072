"""Tolerances that follow from the counts."""

import math


def assert_counts_agree(errors, trials, rate, *, reference_error=0.0, sigmas=4):
    """`errors` in independent `trials` fit `rate`, which is itself good to the fraction `reference_error`."""
    expected = rate * trials
    allowed = sigmas * math.sqrt(expected * (1 - rate)) + reference_error * expected
    assert abs(errors - expected) <= allowed, f"{errors} errors, expected {expected:.1f} ± {allowed:.1f}"
