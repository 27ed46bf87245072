"""Refuses a link whose blocks disagree in `sf` or `oversampling`.

Such a link has no true count. Its two paths to the sink also run at different rates, so it would stand still
for ever once their buffers are full.
"""

import re
from collections.abc import Callable, Sequence

from ...errors import InputError
from .stage import SAMPLE_ROLES, SOURCE_ROLES, Role, Stage
from .wiring import Wiring, reach

# The stock blocks that give one sample for each that they take. Any other block may resample.
_KEEPS_RATE = re.compile(
    r"(add|sub|multiply|add_const|multiply_const|conjugate|rotator|phase_shift|copy|mute|selector|throttle|head"
    r"|skiphead|delay)(_[a-z]{2,3}(<.*>)?)?\d+"
)
# Tags are rounded to a symbol, and a clock error moves them too. The least true fault is 15 against 16.
_SLACK_SYMBOLS = 20
_SLACK_SHARE = 0.02


def check_agreement(wiring: Wiring, stages: Sequence[Stage], sent: set[str]) -> None:
    """Raises an InputError that names the blocks which disagree.

    Args:
        wiring: The graph.
        stages: The blocks to compare.
        sent: The blocks that the wanted symbols come from. Other symbols may have any SF.
    """
    _require_one("sf", _with_the_wanted_sf(wiring, stages, sent), "SF{}".format)
    on_air = [stage for stage in stages if stage.role not in SOURCE_ROLES]
    steps = _steps_at_one_rate(wiring)
    for stage in on_air:
        same_rate = reach([stage.alias()], steps)
        _require_one("oversampling", [other for other in on_air if other.alias() in same_rate], _per_chip)


class RateCheck:
    """Measures what the wiring cannot show: how the blocks before a sink's demodulator resample each stage.

    Make it in the sink's `start`, from the stages that feed the sink.
    """

    def __init__(self, wiring: Wiring, stages: Sequence[Stage]) -> None:
        self._faults: dict[str, str] = {}
        self._first: dict[str, tuple[float, int]] = {}
        demodulators = [stage for stage in stages if stage.role is Role.DEMODULATOR]
        if len(demodulators) != 1:
            return
        last = demodulators[0]
        unknown = wiring.upstream(last.alias()) - reach([last.alias()], _steps_at_one_rate(wiring))
        for stage in stages:
            if stage.role in SAMPLE_ROLES and stage.alias() in unknown:
                stage.marks_its_rate = True
                self._faults[stage.alias()] = (
                    f"oversampling is {stage._wanted.oversampling} in {_named(stage)} and "
                    f"{last._wanted.oversampling} in {_named(last)}, but the blocks between them do not "
                    "resample by that ratio. Give each block the samples per chip of its own stream"
                )

    def see(self, alias: str, symbol: float, item: int) -> None:
        """This symbol of a stage has arrived as that item of the sink. Raises an InputError if they drift."""
        if alias in self._faults:
            first_symbol, first_item = self._first.setdefault(alias, (symbol, item))
            made, arrived = symbol - first_symbol, item - first_item
            if abs(arrived - made) > _SLACK_SYMBOLS + _SLACK_SHARE * made:
                raise InputError(self._faults[alias])


def _with_the_wanted_sf(wiring: Wiring, stages: Sequence[Stage], sent: set[str]) -> list[Stage]:
    def of(*roles: Role) -> list[Stage]:
        return [stage for stage in stages if stage.role in roles]

    if len(demodulators := of(Role.DEMODULATOR)) > 1:
        return []
    sources = [stage for stage in of(*SOURCE_ROLES) if stage.alias() in sent]
    modulators = [stage for stage in of(Role.MODULATOR) if wiring.upstream(stage.alias()) & sent]
    wanted = wiring.downstream(*(stage.alias() for stage in modulators))
    fades = [stage for stage in of(Role.FADING) if stage.alias() in wanted]
    if modulators and not of(Role.PACKETS):
        # A fade that lasts a whole number of the link's symbols is a true link, only with other frames.
        n_chips = modulators[0]._wanted.n_chips
        fades = [fade for fade in fades if fade._wanted.frame_len * fade._wanted.n_chips % n_chips]
    return [*sources, *modulators, *fades, *demodulators]


def _steps_at_one_rate(wiring: Wiring) -> list[tuple[str, str]]:
    roles = {stage.alias(): stage.role for stage in wiring.ours(wiring.aliases, Stage)}
    stock = set(filter(_KEEPS_RATE.fullmatch, wiring.aliases))
    makers = stock | {alias for alias, role in roles.items() if role in SAMPLE_ROLES}
    readers = {Role.FADING, Role.NOISE, Role.DEMODULATOR}
    takers = stock | {alias for alias, role in roles.items() if role in readers}
    steps = [(edge.source, edge.target) for edge in wiring.streams]
    steps = [(source, target) for source, target in steps if source in makers and target in takers]
    return steps + [(target, source) for source, target in steps]


def _require_one(name: str, stages: Sequence[Stage], spelled: Callable[[int], str]) -> None:
    blocks: dict[int, list[str]] = {}
    for stage in stages:
        blocks.setdefault(getattr(stage._wanted, name), []).append(_named(stage))
    if len(blocks) > 1:
        listed = ", but ".join(f"{spelled(value)} in {' and '.join(blocks[value])}" for value in blocks)
        raise InputError(f"the blocks differ in {name}: {listed}. Make them equal")


def _per_chip(oversampling: int) -> str:
    return f"{oversampling} sample{'s' * (oversampling > 1)} per chip"


def _named(stage: Stage) -> str:
    alias, name = stage.alias(), stage.role.value
    return alias if alias.startswith(name) else f"{name} '{alias}'"
