"""The parameters of one operating point."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from . import checks

MODELS = ("aligned", "fractional", "continuous")
_MAX_PHASE_RAD = 1e6


@dataclasses.dataclass(frozen=True)
class Link:
    """A LoRa link with noise and at most one interferer of the same spreading factor.

    Attributes:
        sf: Spreading factor; a symbol has N = 2^sf chips.
        snr_db: Signal power over the noise power inside the LoRa bandwidth. None is no noise.
        sir_db: Signal power over interferer power. None is no interferer.
        model: The interferer's waveform: aligned, fractional or continuous.
        frame_len: Symbols a frame. The interferer's offset and phase are drawn once a frame.
        overlap: "full" hits every symbol. "random" is an equally long frame that starts k·N + τ chips
            later, with k uniform in -frame_len ... frame_len - 1, so one symbol is partly hit.
            An integer hits that many whole symbols, the frame's last.
        oversampling: Samples a chip.
        tau: Chips by which the interferer's symbols start later, in [0, N). None is uniform.
        phase: Radians by which the interferer's carrier leads. None is uniform.
    """

    sf: int = 7
    snr_db: float | None = None
    sir_db: float | None = None
    model: str = "fractional"
    frame_len: int = 1
    overlap: str | int = "full"
    oversampling: int = 1
    tau: float | None = None
    phase: float | None = None

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        keep("sf", checks.sf(self.sf))
        keep("model", checks.choice("model", self.model, MODELS))
        keep("frame_len", checks.frame_len(self.frame_len))
        keep("oversampling", checks.oversampling(self.oversampling))
        keep("overlap", self._checked_overlap())
        for name in ("snr_db", "sir_db"):
            if getattr(self, name) is not None:
                keep(name, checks.decibels(name, getattr(self, name)))
        if self.tau is not None:
            keep("tau", self._checked_tau())
        if self.phase is not None:
            keep("phase", checks.real("phase", self.phase, -_MAX_PHASE_RAD, _MAX_PHASE_RAD))

    def _checked_overlap(self) -> str | int:
        if isinstance(self.overlap, str) and self.overlap in ("full", "random"):
            return self.overlap
        try:
            return checks.whole("overlap", self.overlap, 0, self.frame_len)
        except ValueError:
            cure = f"full, random, or a number of symbols from 0 to frame_len ({self.frame_len})"
            raise checks.refuse("overlap", self.overlap, cure) from None

    def _checked_tau(self) -> float:
        out_of_range = checks.refuse("tau", self.tau, f"0 <= tau < {self.n_chips} chips at SF{self.sf}")
        try:
            tau = checks.real("tau", self.tau, 0, self.n_chips)
        except ValueError:
            raise out_of_range from None
        if tau == self.n_chips:
            raise out_of_range
        if self.model == "aligned" and not tau.is_integer():
            raise checks.refuse("tau", tau, "whole chips with the aligned model, or another model")
        return tau

    @property
    def n_chips(self) -> int:
        """N, the chips in a symbol."""
        return 1 << self.sf

    @property
    def samples_per_symbol(self) -> int:
        return self.n_chips * self.oversampling

    @property
    def effective_model(self) -> str:
        """The model that is sent. An oversampled chirp must fold, so `fractional` becomes `continuous`."""
        return "continuous" if self.model == "fractional" and self.oversampling > 1 else self.model

    def replace(self, **changes: Any) -> Link:
        """A checked copy with these fields changed."""
        return dataclasses.replace(self, **changes)

    def as_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in LINK_FIELDS}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Link:
        """The link that a record describes. Other keys are ignored; null or absent ones take defaults."""
        return cls(**{name: record[name] for name in LINK_FIELDS if record.get(name) is not None})


LINK_FIELDS = tuple(field.name for field in dataclasses.fields(Link))
