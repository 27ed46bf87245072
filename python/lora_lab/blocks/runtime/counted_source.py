"""What `symbol_source` and `packet_source` share: a count that holds across `lock` and `unlock`."""

import time

import numpy as np
import pmt
from numpy.typing import NDArray

from ... import checks
from ...link import Link
from .base import WORK_DONE, Block
from .stage import Setting, Stage
from .tags import END_KEY, INDEX_KEY, add_marker, add_milestones, add_own_offset

_ALL_ITEMS = 1 << 62
_PAUSE_S = 0.005
_MAX_PAUSES = 400  # counted, not timed, so that a busy or suspended machine waits longer


def trials_at(setting: Setting, offset: int) -> int:
    """The whole symbols or packets of this run that lie before this item of a source's output."""
    return setting.trials_before + (offset - setting.origin) // setting.link.frame_len


class CountedSource(Stage):
    """Sends `count` trials of `frame_len` symbols in each run. Implement `_symbols`; `work` calls `_send`.

    `unlock` throws away what was on its way. So the source then goes on from what its sinks have taken, and
    a sink that was ahead of another passes over the difference.
    """

    def _use_count(self, count: int | None) -> None:
        """Call it in the constructor. None is endless."""
        self._count = None if count is None else checks.whole("count", count, 0)
        self._sent = self.resumed_at = 0
        self.taken: dict[int, int] = {}  # trials of this run, by the sink's unique id

    @property
    def is_finite(self) -> bool:
        return self._count is not None

    def _symbols(self, count: int) -> NDArray[np.int16]:
        raise NotImplementedError

    def start(self) -> bool:
        started = super().start()
        if self.resumed:
            readers = self.wiring.ours(self.wiring.downstream(self.alias()), Block)
            ids = {reader.unique_id() for reader in readers}
            self._sent = min((trials for key, trials in self.taken.items() if key in ids), default=self._sent)
        else:
            self._sent, self.taken = 0, {}
        self.resumed_at = self._sent
        return started

    def _setting_for(self, wanted: Link, offset: int) -> Setting:
        return Setting(offset, wanted, offset, self._sent)

    def _send(self, out: NDArray[np.int16]) -> int:
        count = self._items_before_change(len(out), self._setting.link.frame_len)
        setting, offset = self._setting, self.nitems_written(0)
        if self._count is not None:
            end = setting.origin + (self._count - setting.trials_before) * setting.link.frame_len
            # After `unlock` a stock block such as Add may keep back its last few samples. One more symbol
            # pushes them out, and the sinks do not count it.
            spare = int(self.resumed and bool(self.taken) and end > 0)
            count = min(count, end + spare - offset)
            if count <= 0:
                return WORK_DONE
            if offset < end <= offset + count:
                add_marker(self, end - 1, END_KEY)
        out[:count] = self._symbols(count)
        if offset == 0 and count > 1:
            add_own_offset(self, 0, INDEX_KEY)
        add_milestones(self, offset, offset + count - 1, INDEX_KEY)
        add_own_offset(self, offset + count - 1, INDEX_KEY)  # whatever a Skip Head leaves, it leaves this one
        self._sent = trials_at(setting, offset + count)
        return count


def index_shift(block: Block, port: int) -> int:
    """The item of this input at which a source's first symbol lies, or would if it had not been skipped.

    Call it in the first `work`. A stock block may hand over its first items before the one that has the
    source's tag, so this waits for the tag. If none comes, a block drops tags, and is taken to move nothing.
    """
    wiring = block.wiring
    sources = wiring.ours(wiring.feeding(block.alias(), port), CountedSource)
    for _ in range(_MAX_PAUSES):
        if tags := block.get_tags_in_range(port, 0, _ALL_ITEMS, pmt.intern(INDEX_KEY)):
            return tags[0].offset - pmt.to_long(tags[0].value)
        if not sources or any(source.was_interrupted for source in sources):
            return 0
        time.sleep(_PAUSE_S)
    block.warn(
        f"a block drops the tags of {sources[0].name()}, so any symbols that it skips or adds go unseen"
    )
    return 0
