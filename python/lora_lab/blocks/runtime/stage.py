"""A block that sets a part of the link, and tells the blocks that follow it of every change."""

import collections
import enum
import threading
import weakref
from typing import Any, NamedTuple

import numpy as np
import pmt

from ...link import PARAMETERS, Link
from .buffers import QuickWork
from .tags import POSITION_KEY, add_link_tag, add_milestones, add_own_offset


class Role(enum.Enum):
    """A stage's job. The value is the name of the block that has it."""

    SYMBOLS = "symbol_source"
    PACKETS = "packet_source"
    MODULATOR = "modulator"
    FADING = "fading_channel"
    INTERFERER = "interferer_source"
    NOISE = "awgn_channel"
    DEMODULATOR = "demodulator"


SOURCE_ROLES = (Role.SYMBOLS, Role.PACKETS)
SAMPLE_ROLES = (Role.MODULATOR, Role.FADING, Role.INTERFERER, Role.NOISE)  # those that put out samples

_TAGS_KEPT = 4096  # more than can be on their way to a sink


class Setting(NamedTuple):
    """What a stage does from one item of its output on."""

    offset: int
    link: Link
    origin: int = 0  # an item at which one of its frames starts
    trials_before: int = 0  # the symbols or packets that a source has sent in this run before `origin`


class Follower:
    """A stage's settings in order, for one reader and one start. Make it in the reader's `start`.

    Stock blocks may drop a tag, and nothing tags the absence of a block. So the settings come this way, and
    tags only show where in the reader's stream they take effect.
    """

    def __init__(self, stage: "Stage") -> None:
        self.alias, self.role, self.seed = stage.alias(), stage.role, stage.seed
        self.stage = weakref.ref(stage)
        self.current = Setting(0, stage._wanted)
        self.pending: collections.deque[Setting] = collections.deque()
        stage._followers.add(self)


class Stage(QuickWork):
    """Setters ask for a change, and `work` applies and tags it at a suitable item.

    Set `role` in the class, call `make_stage` in the constructor, and `_items_before_change` or
    `_apply_changes` in `work`.

    Attributes:
        started_before: The blocks that were in the stage's graph at its start before the latest.
        marks_its_rate: A sink has asked for tags from which it can tell how the samples are resampled.
        followed_source: The alias of a `packet_source` whose symbols the stage waits for, or None.
    """

    role: Role
    seed: int | None
    started_before: frozenset[str] = frozenset()
    marks_its_rate = False
    followed_source: str | None = None

    def make_stage(self, link: Link, tagged: tuple[str, ...], seed: int | None = None) -> None:
        """`link` holds the block's parameters, of which those in `tagged` go into its tags."""
        self.seed = seed
        self._wanted = self._asked = link
        self._setting = Setting(0, link)
        self._tagged = tagged
        self._tag_values: collections.deque[Any] = collections.deque(maxlen=_TAGS_KEPT)
        self._tuning_lock = threading.Lock()
        self._followers: weakref.WeakSet[Follower] = weakref.WeakSet()
        self._has_announced = False
        self._kernels_used, self._kernel_is_used = 0, False

    def start(self) -> bool:
        self.started_before = frozenset(self.wiring.aliases)
        started = super().start()
        self._has_announced = False
        if not self.resumed:
            self._tag_values.clear()
        self._warn_of_a_shared_seed()
        return started

    def _call_work(self, *arguments: Any) -> int:
        made = super()._call_work(*arguments)
        if made > 0 and self.marks_its_rate:
            start = self.nitems_written(0)
            add_milestones(self, max(start, self._wanted.samples_per_symbol), start + made, POSITION_KEY)
        return made

    def stages(self, aliases: set[str], *roles: Role) -> list[Any]:
        """The stages of these roles among `aliases`."""
        return [stage for stage in self.wiring.ours(aliases, Stage) if stage.role in roles]

    def has_made(self, tag: Any) -> bool:
        """Whether this link tag is of the present run. A replayed one may have the same alias and fields."""
        return any(pmt.eq(tag.value, value) for value in reversed(self._tag_values.copy()))

    def _warn_of_a_shared_seed(self) -> None:
        if self.seed is None or self.role in SOURCE_ROLES:
            return
        wiring, alias = self.wiring, self.alias()
        demodulators = [block.alias() for block in self.stages(wiring.aliases, Role.DEMODULATOR)]
        with_outputs = {edge.source for edge in wiring.streams}
        signal = {alias} | (wiring.downstream(alias) & with_outputs) - wiring.downstream(*demodulators)
        for other in self.stages(wiring.upstream(*signal), self.role):
            if other is not self and other.seed == self.seed:
                self.warn(
                    f"{other.alias()} has the seed {self.seed} too, so both put the same random numbers into "
                    "one signal: give each a seed of its own"
                )

    def _tune(self, **changes: Any) -> None:
        with self._tuning_lock:
            self._wanted = self._wanted.replace(**changes)

    def _next_seed(self) -> int | None:
        """The seed for a kernel that replaces the present one, so that no random number comes twice."""
        self._kernels_used, self._kernel_is_used = self._kernels_used + self._kernel_is_used, False
        if self.seed is None or not self._kernels_used:
            return self.seed
        return (
            int(np.random.SeedSequence([int(self.seed), self._kernels_used]).generate_state(1, np.uint64)[0])
            >> 1
        )

    def _announce(self, setting: Setting) -> None:
        self._setting, self._has_announced = setting, True
        for follower in self._followers:
            follower.pending.append(setting)
        if fields := self._tag_fields(setting.link):
            self._tag_values.append(add_link_tag(self, setting.offset, fields))
        if self.role in SAMPLE_ROLES:
            add_own_offset(self, setting.offset, POSITION_KEY)

    def _tag_fields(self, link: Link) -> dict[str, Any]:
        # A parameter of a later version is left out at its default, so released readers see the same tags.
        names = [name for name in self._tagged if link.version > 1 or PARAMETERS[name].since == 1]
        return {name: getattr(link, name) for name in names}

    def _setting_for(self, wanted: Link, offset: int) -> Setting:
        """The setting that carries out `wanted` from this item on."""
        return Setting(offset, wanted)

    def _apply_changes(self) -> None:
        """Carries out the wanted link from the first item of this call of `work`."""
        wanted = self._wanted
        if self._has_announced and wanted is self._asked:
            return
        is_new, self._asked = not self._has_announced or wanted != self._asked, wanted
        if is_new:
            self._announce(self._setting_for(wanted, self.nitems_written(0)))

    def _items_before_change(self, offered: int, period: int) -> int:
        """How many items to make now, where a change may start only every `period` items."""
        to_border = (self._setting.origin - self.nitems_written(0)) % period if self._has_announced else 0
        if to_border == 0:
            self._apply_changes()
        return min(offered, to_border) if to_border and self._wanted is not self._asked else offered
