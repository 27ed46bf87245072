"""Error rates from theory: a link in, a probability out. docs/model.md describes the model."""

from .error_rates import fer, per, predict, ser, ser_awgn
from .methods import METHODS
from .paper.pattern import interference_pattern
from .prediction import Prediction
from .refusals import NotPredictedError
from .thresholds import required_sir, required_snr

__all__ = [
    "METHODS",
    "NotPredictedError",
    "Prediction",
    "fer",
    "interference_pattern",
    "per",
    "predict",
    "required_sir",
    "required_snr",
    "ser",
    "ser_awgn",
]
