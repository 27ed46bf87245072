"""Checks the spreading factors, channels and IQ senses that a receiver is asked to listen to."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ... import checks
from ..frame.settings import FrameSettings

ALL_SFS = tuple(range(checks.MIN_SF, checks.MAX_SF + 1))
MAX_CHANNELS = 64  # as many as LoRaWAN's largest plan has at 125 kHz
IQ_SENSES = {"normal": (False,), "inverted": (True,), "both": (False, True)}  # the values of `invert_iq`

SfChoice = int | str | Iterable[int] | None
OffsetChoice = float | Iterable[float] | None


def _listed(name: str, choice: Any, most: int) -> list[Any]:
    if isinstance(choice, np.ndarray):
        choice = choice.tolist()
    if isinstance(choice, str | bytes) or not isinstance(choice, Iterable):
        return [choice]
    values = [value for _, value in zip(range(most + 1), choice, strict=False)]
    if len(values) > most:
        raise checks.refuse(name, values, f"at most {most} values")
    return values


def chosen_sfs(sf: SfChoice) -> tuple[int, ...]:
    """One spreading factor, several or "all", in rising order and each once."""
    if isinstance(sf, str) and sf.lower() == "all":
        return ALL_SFS
    values = _listed("sf", sf, MAX_CHANNELS)
    if not values or isinstance(sf, str):
        raise checks.refuse(
            "sf", sf, f'a whole number from {ALL_SFS[0]} to {ALL_SFS[-1]}, a list of them, or "all"'
        )
    return tuple(sorted(set(map(checks.sf, values))))


def chosen_offsets(offset: OffsetChoice, settings: FrameSettings) -> tuple[float, ...]:
    """Offsets in Hz that fit the sample rate, in the order given and each once. There may be none."""
    values = _listed("offset", offset, 100 * MAX_CHANNELS)
    if len(values) > MAX_CHANNELS:
        raise checks.refuse("offset", values, f"at most {MAX_CHANNELS} channels, not {len(values)}")
    return tuple(dict.fromkeys(settings.replace(offset=value).offset for value in values))
