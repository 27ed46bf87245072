"""Error rates from theory: a link in, a probability out. docs/model.md describes the model."""

from .pattern import interference_pattern
from .rates import METHODS, Prediction, fer, predict, ser, ser_awgn
from .thresholds import required_sir, required_snr

__all__ = [
    "METHODS",
    "Prediction",
    "fer",
    "interference_pattern",
    "predict",
    "required_sir",
    "required_snr",
    "ser",
    "ser_awgn",
]
