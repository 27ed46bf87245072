"""Refuses a link whose blocks take the source's symbols at different rates.

Such a graph would stand still for ever once its buffers are full. Any other disagreement in `sf` or
`oversampling`, such as an interferer of another bandwidth, has a true count and is only `unmodelled`.
"""

import re
from collections.abc import Iterable

from ...errors import InputError
from .stage import SAMPLE_ROLES, Role, Stage
from .wiring import Wiring, reach

# The stock blocks that give one sample for each that they take. Any other block may resample.
_KEEPS_RATE = re.compile(
    r"(add|sub|multiply|add_const|multiply_const|conjugate|rotator|phase_shift|copy|mute|selector|throttle|head"
    r"|skiphead|delay)(_[a-z]{2,3}(<.*>)?)?\d+"
)
# Tags are rounded to a symbol, and a clock error moves them too. The least true fault is 15 against 16.
_SLACK_SYMBOLS = 20
_SLACK_SHARE = 0.02


def check_follower(follower: Stage, source: Stage) -> None:
    """A block that waits for the source's packets must not need them sooner than their modulator does."""
    wiring, size = follower.wiring, follower._wanted.samples_per_symbol
    peers = _at_one_rate(wiring, follower) & wiring.downstream(source.alias())
    for modulator in _of(wiring, peers, Role.MODULATOR):
        if modulator._wanted.samples_per_symbol > size:
            raise InputError(f"{_difference(modulator, follower)}. Make them equal")


class RateCheck:
    """Holds the modulator of a sink's sent symbols to its demodulator. Make it in the sink's `start`.

    Where the wiring shows the fault, the constructor raises an InputError. Behind a block that may
    resample, `see` measures the true ratio from tags.
    """

    def __init__(self, wiring: Wiring, sink: str, sent_port: int) -> None:
        self._faults: dict[str, str] = {}  # what to say if this stage drifts
        self._first: dict[str, tuple[float, int]] = {}
        sent, received = (wiring.feeding(sink, port) for port in (sent_port, 1 - sent_port))
        demodulators = _of(wiring, sent | received, Role.DEMODULATOR)
        # Other modulators are interferers, which may have any rate.
        self._sent = set() if _of(wiring, sent, Role.DEMODULATOR) else sent
        self._wanted = wiring.downstream(*self._sent)
        for demodulator in demodulators:
            peers = _at_one_rate(wiring, demodulator) & received & self._wanted
            for modulator in _of(wiring, peers, Role.MODULATOR):
                if modulator._wanted.samples_per_symbol != demodulator._wanted.samples_per_symbol:
                    raise InputError(f"{_difference(modulator, demodulator)}. Make them equal")
        if len(demodulators) == 1:
            self._watch_before(wiring, demodulators[0], received)

    def _watch_before(self, wiring: Wiring, demodulator: Stage, received: set[str]) -> None:
        if not all(map(_KEEPS_RATE.fullmatch, wiring.downstream(demodulator.alias()) & received)):
            return  # the sink's items may not be the demodulator's symbols
        peers, size = _at_one_rate(wiring, demodulator), demodulator._wanted.samples_per_symbol
        for stage in _of(wiring, received, Role.MODULATOR, Role.FADING, Role.INTERFERER):
            if stage.alias() in peers and stage._wanted.samples_per_symbol >= size:
                continue
            stage.marks_its_rate = True
            self._faults[stage.alias()] = (
                f"the blocks run at different rates: {_described(stage)}, and {_described(demodulator)}. "
                "Give each block the link's SF, and the samples per chip of its own stream"
            )

    def see(self, stage: Stage, sample: int, item: int) -> None:
        """This sample of a stage has arrived as that item of the sink. Raises an InputError if they drift."""
        if (alias := stage.alias()) in self._faults:
            symbol = sample / stage._wanted.samples_per_symbol
            first_symbol, first_item = self._first.setdefault(alias, (symbol, item))
            made = symbol - first_symbol
            lead, slack = made - (item - first_item), _SLACK_SYMBOLS + _SLACK_SHARE * made
            is_wanted = stage.role is Role.MODULATOR and alias in self._wanted
            if (is_wanted and abs(lead) > slack) or (stage.followed_source in self._sent and lead > slack):
                raise InputError(self._faults[alias])


def _of(wiring: Wiring, aliases: Iterable[str], *roles: Role) -> list[Stage]:
    return [stage for stage in wiring.ours(aliases, Stage) if stage.role in roles]


def _at_one_rate(wiring: Wiring, start: Stage) -> set[str]:
    """The blocks whose samples surely have the rate of this one's."""
    roles = {stage.alias(): stage.role for stage in wiring.ours(wiring.aliases, Stage)}
    stock = set(filter(_KEEPS_RATE.fullmatch, wiring.aliases))
    makers = stock | {alias for alias, role in roles.items() if role in SAMPLE_ROLES}
    readers = {Role.FADING, Role.NOISE, Role.DEMODULATOR}
    takers = stock | {alias for alias, role in roles.items() if role in readers}
    steps = [(edge.source, edge.target) for edge in wiring.streams]
    steps = [(source, target) for source, target in steps if source in makers and target in takers]
    return reach([start.alias()], steps + [(target, source) for source, target in steps])


def _difference(one: Stage, other: Stage) -> str:
    links = one._wanted, other._wanted
    names = [name for name in ("sf", "oversampling") if len({getattr(link, name) for link in links}) > 1]
    return f"the blocks differ in {' and '.join(names)}: {_described(one)}, but {_described(other)}"


def _described(stage: Stage) -> str:
    alias, name, link = stage.alias(), stage.role.value, stage._wanted
    block = alias if alias.startswith(name) else f"{name} '{alias}'"
    return f"SF{link.sf} at {link.oversampling} sample{'s' * (link.oversampling > 1)} per chip in {block}"
