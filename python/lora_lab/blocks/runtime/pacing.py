"""Keeps a block of a throttled graph from running far ahead of the demodulator, or else of the channel."""

import re
import time
import weakref
from collections.abc import Callable, Collection

from .stage import Role, Stage

_STOCK_THROTTLE = re.compile(r"throttle\d+")
_LEAD_SAMPLES = 1 << 16  # the lead that is always allowed
_LEAD_S = 0.5  # the lead in a faster graph
_SPAN_S = 2.0  # the speed is that of the last one to two such spans, as a Throttle passes samples in bursts
_STALL_S = 1.0
_RECOVERY_S = 3.0
_PAUSE_S = 0.005
_MAX_PAUSES = 40  # in one call of `work`, during which the block takes no message


def wait_for_items(items: Callable[[], int], peers: Collection[Stage]) -> int:
    """Waits a short while for `items` to give more than 0, which depends on the progress of `peers`.

    A source whose `work` returns 0 is put to sleep for 0.25 s, which starves the graph. So it waits here.
    """
    for _ in range(_MAX_PAUSES):
        if (count := items()) or any(peer.was_interrupted for peer in peers):
            return count
        time.sleep(_PAUSE_S)
    return 0


class Pacer:
    """Limits a block's lead to about half a second of the graph's own speed. Make it in the block's `start`.

    Speed needs large buffers, but behind a Throttle a full one holds seconds of old settings. A graph with no
    Throttle has no limit, because a busy machine needs the lead. A block in between may need a larger one to
    give anything, as Skip Head does, so the limit doubles whenever the demodulator stands still.

    Args:
        block: The block to hold back.
        oversampling: Samples per chip of the signal that it makes.
        item_samples: The samples in one of the items that `allowed` counts.
    """

    def __init__(self, block: Stage, oversampling: int, item_samples: int = 1) -> None:
        after = block.wiring.downstream(block.alias())
        readers = block.stages(after, Role.DEMODULATOR) or block.stages(after, Role.NOISE)
        if not any(
            map(_STOCK_THROTTLE.fullmatch, after if block.role is Role.NOISE else block.wiring.aliases)
        ):
            readers = []
        # For each reader, the block's samples in one of its own, as a filter in between may decimate.
        self._readers = weakref.WeakKeyDictionary(
            {reader: -(-oversampling // reader._wanted.oversampling) for reader in readers}
        )
        self._item_samples = item_samples
        self._moved_s = self._changed_s = time.monotonic()
        self._marks = [(self._moved_s, 0)] * 2
        self._read = self._doublings = 0

    def allowed(self, made: int, offered: int) -> int:
        """How many of `offered` items to make after `made`. Before it says none, it waits."""
        return wait_for_items(lambda: self.allowed_now(made, offered), self._readers)

    def allowed_now(self, made: int, offered: int) -> int:
        places = [block.nitems_read(0) * step for block, step in self._readers.items() if not block.has_ended]
        if not places:
            return offered
        now_s, read = time.monotonic(), min(places)
        if read != self._read:
            self._read, self._moved_s = read, now_s
        if now_s > self._marks[1][0] + _SPAN_S:
            self._marks = [self._marks[1], (now_s, read)]
        if self._doublings and self._moved_s > self._changed_s + _RECOVERY_S:
            self._doublings, self._changed_s = self._doublings - 1, now_s
        then_s, read_then = self._marks[0]
        by_speed = int((read - read_then) * _LEAD_S / max(now_s - then_s, _LEAD_S))
        least = max(_LEAD_SAMPLES, 4 * self._item_samples)
        room = read + max(least << self._doublings, by_speed) - made * self._item_samples
        if 4 * room >= least:
            return min(offered, room // self._item_samples)
        if now_s > max(self._moved_s, self._changed_s) + _STALL_S:
            self._doublings, self._changed_s = self._doublings + 1, now_s
        return 0
