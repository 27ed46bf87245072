"""A sink's label, and the draft from which the rules make it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ... import checks
from ...link import PARAMETERS, Link
from ...metrics.records.schema import Subject
from .stage import Role
from .wiring import Wiring


class Part(NamedTuple):
    """One of our blocks that feeds the sink, as it is set at one symbol."""

    alias: str
    role: Role
    link: Link
    seed: int | None
    origin: int  # an item of the sink's inputs at which one of its frames starts


class SinkSettings(NamedTuple):
    """What the sink was told in its constructor."""

    rate: str
    frame_len: int | None
    labels: Mapping[str, Any]


class Label(NamedTuple):
    """What the sink's symbols are counted under."""

    subject: Subject
    origin: int = 0  # as for a Part
    warnings: tuple[str, ...] = ()
    channels: int = 0  # the blocks that add noise


class Frames(NamedTuple):
    """The frames of the block of this name. The sink's own have no name."""

    name: str
    length: int
    origin: int = 0


def summed_db(ratios_db: Sequence[float]) -> float:
    """The signal over the sum of the powers that these ratios stand for."""
    if len(ratios_db) == 1:
        return ratios_db[0]
    return max(-checks.MAX_DB, round(-10 * math.log10(sum(10 ** (-db / 10) for db in ratios_db)), 9))


class Draft:
    """A label in the making.

    Attributes:
        tagged: The link fields from the tags of other blocks than `parts`.
        given: Those, and the sink's own labels.
        fields: The link's fields so far.
        reasons: Why the theory does not cover the graph. None names an alias, which differs between programs.
        notes: Warnings that leave the label true.
        draws: The frames of all that draws something once for each frame.
        channels: The parts that add noise now. `interferers` and `fades` leave out the silent ones too.
    """

    def __init__(
        self, parts: Sequence[Part], wiring: Wiring, request: SinkSettings, tagged: Mapping[str, Any]
    ) -> None:
        self.parts, self.wiring, self.request, self.tagged = parts, wiring, request, tagged
        self.given = {**request.labels, **tagged}
        self.fields: dict[str, Any] = {"sf": PARAMETERS["sf"].default, **self.given}
        self.reasons: list[str] = []
        self.notes: list[str] = []
        self.draws: list[Frames] = []
        self.channels = [part for part in self.of(Role.NOISE) if part.link.snr_db is not None]
        self.interferers = [part for part in self.of(Role.INTERFERER) if part.link.sir_db is not None]
        self.fades = [part for part in self.of(Role.FADING) if part.link.fading != "none"]

    def of(self, *roles: Role) -> list[Part]:
        return [part for role in roles for part in self.parts if part.role is role]

    def feeds(self, part: Part, alias: str) -> bool:
        return alias in self.wiring.downstream(part.alias)
