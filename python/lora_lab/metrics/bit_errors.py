"""The bit error rate that papers plot."""

from typing import Any

import numpy as np

from .. import checks


def ber_from_ser(ser: Any, sf: int) -> Any:
    """The bit error rate (BER) before decoding: BER = SER · N / (2 (N - 1)), with N = 2^sf.

    It holds where every wrong symbol is equally likely, as it is for the ideal receiver in noise and flat
    fading. It does not hold for a receiver that errs by one bin, which Gray coding makes one wrong bit, nor
    for the symbols of a packet that carry two bits fewer. It says nothing of a decoded payload.

    Args:
        ser: A symbol error rate, or an array of them.
        sf: The spreading factor.

    >>> round(ber_from_ser(0.01, sf=7), 6)
    0.005039
    """
    n_chips = 1 << checks.sf(sf)
    rates = np.asarray(ser, dtype=float)
    if not ((rates >= 0) & (rates <= 1)).all():
        raise checks.refuse("ser", ser, "a rate from 0 to 1")
    ber = rates * n_chips / (2 * (n_chips - 1))
    return ber if ber.ndim else float(ber)
