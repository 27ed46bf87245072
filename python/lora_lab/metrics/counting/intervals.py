"""95 % confidence intervals for error rates."""

from scipy.special import betaincinv

_TAIL = 0.025


def _quantile(total: float, squares: float, frames: float, probability: float) -> float:
    # The beta distribution with the mean and variance of frames + 1 values under flat Dirichlet weights.
    mean = total / (frames + 1)
    variance = (squares / (frames + 1) - mean**2) / (frames + 2)
    if variance <= 0:
        return mean
    size = mean * (1 - mean) / variance - 1
    return float(betaincinv(mean * size, (1 - mean) * size, probability))


def clustered_interval(
    errors: float, error_squares: float, symbols: float, frame_len: int
) -> tuple[float, float]:
    """Bounds on the SER where frames are independent but the symbols in a frame are not.

    The frames' error fractions get flat Dirichlet weights, after adding one frame that is all right
    (for the lower bound) or all wrong (for the upper). The added frame stands for the rare bad offset
    that the run has not met yet. For frames of one symbol this is the Clopper-Pearson interval.
    """
    if symbols == 0:
        return 0.0, 1.0
    frames, total, squares = symbols / frame_len, errors / frame_len, error_squares / frame_len**2
    rate = errors / symbols
    low = _quantile(total, squares, frames, _TAIL) if errors else 0.0
    high = _quantile(total + 1, squares + 1, frames, 1 - _TAIL) if errors < symbols else 1.0
    return min(low, rate), max(high, rate)


def binomial_interval(errors: float, trials: float) -> tuple[float, float]:
    """The Clopper-Pearson interval, for independent trials. With no errors it runs from 0 to a bound."""
    return clustered_interval(errors, errors, trials, 1)
