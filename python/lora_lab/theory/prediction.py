"""The result of `theory.predict`."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .monte_carlo import Estimate


@dataclasses.dataclass(frozen=True)
class Prediction:
    """Error rates, and estimates of their absolute numerical errors: floats, or arrays of one shape.

    An error is about three standard errors of the integration. Where it is as large as the rate, the rate
    is only an upper bound. For the paper's method it is the error in evaluating the approximation, and says
    nothing of how good the approximation is.

    Attributes:
        ser, ser_error: The symbol error rate, before any decoding.
        fer, fer_error: The chance that a frame holds a wrong symbol, before any decoding.
        per, per_error: The packet error rate. They are None for an uncoded link, or NaN in an array that
            also holds links with packets.

    A prediction of arrays can be indexed and iterated like them:

    >>> curve = Prediction(*np.array([[0.1, 0.01], [0.6, 0.1], [1e-3, 1e-4], [6e-3, 1e-3]]))
    >>> curve[1].fields()
    {'ser': 0.01, 'fer': 0.1, 'ser_error': 0.0001, 'fer_error': 0.001}
    """

    ser: Any
    fer: Any
    ser_error: Any
    fer_error: Any
    per: Any = None
    per_error: Any = None

    def __post_init__(self) -> None:
        # vars() of an uncoded link's prediction holds its four rates and nothing else.
        if self.per is None or (np.ndim(self.per) == 0 and math.isnan(self.per)):
            del vars(self)["per"], vars(self)["per_error"]

    def __getitem__(self, index: Any) -> Prediction:
        parts = (values[index] for values in vars(self).values())
        return Prediction(*(part if np.ndim(part) else float(part) for part in parts))

    def __iter__(self) -> Iterator[Prediction]:
        return (self[index] for index in range(len(self)))

    def __len__(self) -> int:
        return len(self.ser)

    def __bool__(self) -> bool:
        return True

    def fields(self) -> dict[str, Any]:
        """The keys of a predicted record, for one point. `status` is "bound" where the PER is a bound."""
        has_bound = self.per is not None and Estimate(self.per, self.per_error).is_bound
        return vars(self) | ({"status": "bound"} if has_bound else {})
