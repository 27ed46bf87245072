"""Keeps a throttled graph's source from running far ahead of its demodulator, or else of its channel."""

import re
import time
import weakref

from .stage import Role, Stage

_LEAD_SAMPLES = 1 << 16  # the lead that is always allowed
_SPAN_S = 0.2  # beyond that, the lead is what the demodulator took in the last one to two such spans
_STOCK_THROTTLE = re.compile(r"throttle\d+")
_STALL_S = 0.25
_RECOVERY_S = 1.0
_MAX_PAUSE_S = 0.01


class Pacer:
    """Limits a source's lead to about a second of the graph's own speed. Make it in the source's `start`.

    Speed needs large buffers, but behind a Throttle a full one holds seconds of old settings. A graph with no
    Throttle has no limit, because a busy machine needs the lead. A block in between may need a larger one to
    give anything, as Skip Head does, so the limit doubles whenever the demodulator stands still.
    """

    def __init__(self, source: Stage, oversampling: int) -> None:
        after = source.wiring.downstream(source.alias())
        readers = source.stages(after, Role.DEMODULATOR) or source.stages(after, Role.NOISE)
        if not any(map(_STOCK_THROTTLE.fullmatch, source.wiring.aliases)):
            readers = []
        # For each reader, the source's samples in one of its own, as a filter in between may decimate.
        self._readers = weakref.WeakKeyDictionary(
            {reader: -(-oversampling // reader._wanted.oversampling) for reader in readers}
        )
        self._symbol_samples = source._wanted.n_chips * oversampling
        self._began_s = self._moved_s = self._marked_s = self._changed_s = time.monotonic()
        self._marks = (0, 0)
        self._read = self._doublings = 0

    def allowed(self, made: int, offered: int) -> int:
        """How many of `offered` symbols to make after `made`. Before it says none, it pauses."""
        positions = [
            block.nitems_read(0) * step for block, step in self._readers.items() if not block.has_ended
        ]
        if not positions:
            return offered
        now_s, read = time.monotonic(), min(positions)
        if read != self._read:
            self._read, self._moved_s = read, now_s
        if now_s > self._marked_s + _SPAN_S:
            self._marks, self._marked_s = (self._marks[1], read), now_s
        if self._doublings and self._moved_s > self._changed_s + _RECOVERY_S:
            self._doublings, self._changed_s = self._doublings - 1, now_s
        base = max(_LEAD_SAMPLES, 2 * self._symbol_samples)
        room = read + (base << self._doublings) + (read - self._marks[0]) - made * self._symbol_samples
        if 2 * room >= base:
            return min(offered, room // self._symbol_samples)
        if now_s > max(self._moved_s, self._changed_s) + _STALL_S:
            self._doublings, self._changed_s = self._doublings + 1, now_s
        time.sleep(min(_MAX_PAUSE_S, (now_s - self._began_s) / 20))
        return 0
