"""Cuts a sink's stream into runs of symbols that were sent at one operating point."""

import collections
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pmt

from ...link import LINK_FIELDS
from .agreement import RateCheck
from .base import Block
from .counted_source import CountedSource, index_shift, trials_at
from .foreign_tags import ForeignFields
from .label import Draft, Label, Part, SinkSettings
from .link_rules import label_of
from .pmt_form import dict_from_pmt
from .stage import SOURCE_ROLES, Follower, Role, Stage
from .stock_rules import restart_doubts
from .tags import END_KEY, LINK_KEY, MIXED_KEY, POSITION_KEY, key_of

_SOURCES_APART = "two sources do not stay in step when the graph is interrupted: use one"


class ItemRange(NamedTuple):
    """Items of the sink's inputs, from `start` to before `stop`."""

    start: int
    stop: int
    label: Label
    first_index: int  # the first symbol's number, counted from the start of a frame


class _Change(NamedTuple):
    """Symbols from `start` to before `stop` may hold a part of both settings, and are not counted."""

    start: int
    stop: int
    follower: Follower | None
    fields: dict[str, Any] | None = None  # from the tag of a block that is not followed
    source: str = ""  # of that tag


class Labeller:
    """Follows the stages that feed a sink, for one start of the graph. Make it in the sink's `start`.

    A sink compares like with like only if received symbol k is sent symbol k. That places every change of
    a stage in the sink's stream. The stage's tags place it too, but a filter moves samples and not tags.
    Where the two disagree, the symbols between them are left out.

    Attributes:
        sent_port: The input with the sent symbols: 0, or 1 if the inputs are swapped.
    """

    def __init__(self, sink: Block, request: SinkSettings, earlier: "Labeller | None" = None) -> None:
        wiring, self._id, self._request = sink.wiring, sink.unique_id(), request
        self._wiring, feeding = wiring, wiring.upstream(sink.alias())
        self._followers = {stage.alias(): Follower(stage) for stage in wiring.ours(feeding, Stage)}
        sides = [wiring.feeding(sink.alias(), port) for port in (0, 1)]
        receivers = {each.alias for each in self._of(Role.DEMODULATOR)}
        self.sent_port = int(bool(receivers & sides[0]) and not receivers & sides[1])
        self._rates = RateCheck(wiring, sink.alias(), self.sent_port)
        sources = self._of(*SOURCE_ROLES)
        self._source = next((each for each in sources if each.alias in sides[self.sent_port]), None)
        with_sf = self._of(Role.DEMODULATOR, Role.MODULATOR, Role.INTERFERER, Role.FADING)
        self._n_chips = with_sf[0].current.link.n_chips if with_sf else 1 << request.labels.get("sf", 7)
        # The sink's item at which the source's first symbol, and the modulator's first sample, would lie.
        self._sent_shift = self._air_shift = 0
        self._tag_shifts: dict[str, float] = {}  # the same for each stage, as its tags have it
        self._tagged: ForeignFields = ForeignFields(
            wiring, feeding - self._followers.keys(), earlier._tagged if earlier else None
        )
        self._replayed: set[str] = set()  # the stages whose alias is also on tags from elsewhere
        self._told: collections.deque[_Change] = collections.deque()
        self._label: Label | None = None
        self._next = 0  # the first symbol that may be counted
        self._has_begun = False
        self._doubts: list[str] = []
        # A freed block's alias is given out again, so those of another graph say nothing.
        self._started_before: set[str] = set()
        if earlier and wiring.has_the_graph_of(earlier._wiring):
            self._started_before |= earlier._wiring.aliases

    def _of(self, *roles: Role) -> list[Follower]:
        return [each for role in roles for each in self._followers.values() if each.role is role]

    def _items_per_symbol(self, follower: Follower) -> int:
        is_symbols = follower.role in (*SOURCE_ROLES, Role.DEMODULATOR)
        return 1 if is_symbols else self._n_chips * follower.current.link.oversampling

    def _shift(self, follower: Follower) -> int:
        return self._sent_shift if follower.role in SOURCE_ROLES else self._air_shift

    def runs(self, sink: Block, tags: Sequence[Any], start: int, stop: int) -> Iterator[ItemRange]:
        """The runs among these items. `tags` are theirs, in order. Call it for each item once."""
        self._read(tags)
        if not self._has_begun:
            self._begin(sink)
        while start < stop:
            change = min(self._changes(), default=None, key=lambda change: change.start)
            end = stop if change is None else min(max(change.start, start), stop)
            if end > (first := max(start, self._next)):
                self._label = self._label or self._new_label()
                yield ItemRange(first, end, self._label, first - self._label.origin)
            if change is not None and change.start < stop:
                self._apply(change)
            start = end
        if self._source and (source := self._finite_source()):
            taken = trials_at(self._source.current, stop - self._sent_shift)
            source.taken[self._id] = max(taken, source.taken.get(self._id, 0))

    def end_in(self, tags: Sequence[Any]) -> int | None:
        """The item after the source's last symbol, if these tags of the sent input mark that symbol."""
        alias = self._source and self._source.alias
        return next(
            (tag.offset + 1 for tag in tags if key_of(tag) == END_KEY and str(tag.srcid) == alias), None
        )

    def finish(self) -> None:
        """For the sink's `stop`: a sink that has taken nothing must tell its source so."""
        for change in self._told:  # read, but past the last symbol counted
            self._tagged.update(change.fields or {}, change.source)
        if source := self._finite_source():
            source.taken.setdefault(self._id, source.resumed_at)

    def _finite_source(self) -> CountedSource | None:
        source = self._source.stage() if self._source else None
        return source if isinstance(source, CountedSource) and source.is_finite else None

    def _begin(self, sink: Block) -> None:
        self._has_begun = True
        self._doubts = self._doubts_of_a_restart(sink)
        # A stage's first setting holds for all that comes before its first change, however late its tag is.
        for follower in self._followers.values():
            if follower.pending and follower.pending[0].offset == 0:
                follower.current = follower.pending.popleft()
        if self._source:
            self._sent_shift = self._air_shift = index_shift(sink, self.sent_port)
            for each in self._of(Role.MODULATOR)[:1]:
                self._air_shift -= getattr(each.stage(), "input_shift", 0)
            self._next = self._sent_shift  # what lies before it is a Delay's padding
            if source := self._finite_source():
                setting = self._source.current
                surplus = source.taken.get(self._id, 0) - setting.trials_before
                self._next += surplus * setting.link.frame_len

    def _doubts_of_a_restart(self, sink: Block) -> list[str]:
        # The stages remember, as the sink may be new to a graph that has run.
        stages = [stage for each in self._followers.values() if (stage := each.stage())]
        before = self._started_before.union(*(stage.started_before for stage in stages))
        resumed = sink.resumed or any(stage.resumed for stage in stages)
        doubts = restart_doubts(self._wiring.upstream(sink.alias()), before, resumed)
        sources = [stage for stage in stages if stage.role in SOURCE_ROLES]
        has_run = any(source.started_before for source in sources)
        if len(sources) > 1 and has_run and (resumed or not self._finite_source()):
            doubts.insert(0, _SOURCES_APART)
        return doubts

    def _read(self, tags: Sequence[Any]) -> None:
        for tag in tags:
            key, alias = key_of(tag), str(tag.srcid)
            follower = self._followers.get(alias)
            if follower and key == POSITION_KEY:
                symbol = pmt.to_long(tag.value) / self._items_per_symbol(follower)
                self._tag_shifts[follower.alias] = tag.offset - symbol
                if stage := follower.stage():
                    self._rates.see(stage, pmt.to_long(tag.value), tag.offset)
            elif key == LINK_KEY and not (follower and (stage := follower.stage()) and stage.has_made(tag)):
                self._replayed |= {alias} & self._followers.keys()
                told = dict_from_pmt(tag.value)
                fields = {name: told[name] for name in LINK_FIELDS if name in told}
                self._told.append(_Change(tag.offset, tag.offset, None, fields, alias))
            elif key == MIXED_KEY and (not follower or alias in self._replayed):
                self._told.append(_Change(tag.offset, tag.offset + 1, None, {}))

    def _changes(self) -> Iterator[_Change]:
        """The next change from each origin."""
        if self._told:
            yield self._told[0]
        for follower in self._followers.values():
            if follower.pending:
                symbol = follower.pending[0].offset / self._items_per_symbol(follower)
                shift = self._shift(follower)
                places = symbol + shift, symbol + self._tag_shifts.get(follower.alias, shift)
                yield _Change(math.floor(min(places)), math.ceil(max(places)), follower)

    def _apply(self, change: _Change) -> None:
        if change.follower:
            change.follower.current = change.follower.pending.popleft()
        else:
            self._tagged.update(self._told.popleft().fields or {}, change.source)
        self._next, self._label = max(self._next, change.stop), None

    def _new_label(self) -> Label:
        parts = []
        for alias, each in self._followers.items():
            origin = each.current.origin // self._items_per_symbol(each) + self._shift(each)
            parts.append(Part(alias, each.role, each.current.link, each.seed, origin))
        draft = Draft(parts, self._wiring, self._request, self._tagged.values())
        draft.reasons += self._doubts
        return label_of(draft)
