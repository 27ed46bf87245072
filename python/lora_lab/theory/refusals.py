"""The error for a valid link that a method does not predict."""

from .. import checks
from ..errors import ParameterError


class NotPredictedError(ParameterError):
    """The link is valid and can be simulated, but this method has no prediction for it."""


def not_predicted(name: str, value: object, cure: str) -> NotPredictedError:
    """The error for a `value` of the parameter `name`; `cure` completes "use ...".

    >>> print(not_predicted("fading", "rice", "method exact"))
    fading is 'rice': use method exact
    """
    error = NotPredictedError(*checks.refuse(name, value, cure).args)
    error.name = name
    return error
