"""A stage that draws something once for each frame, and keeps its frames on the packets of its graph."""

import functools

from ...link import Link
from .agreement import check_follower
from .pacing import wait_for_items
from .stage import Follower, Role, Setting, Stage


class Framed(Stage):
    """With a `frame_len` of 1, its frames are the packets of the `packet_source` in the same link.

    It then makes no sample before the source has made that sample's symbol, so it knows of every change of
    the packets' length in time. Implement `_make_kernel`, and call `_items_in_frames` in `work`.
    """

    _packets: Follower | None = None
    _origin = 0
    _kernel_frame_len = 0

    def _make_kernel(self, link: Link, seed: int | None) -> None:
        raise NotImplementedError

    def _use_kernel_for(self, link: Link) -> None:
        if link.frame_len != self._kernel_frame_len:
            self._make_kernel(link, self._next_seed())
            self._kernel_frame_len = link.frame_len

    def start(self) -> bool:
        started = super().start()
        after = self.wiring.downstream(self.alias())
        receivers = [receiver.alias() for receiver in self.stages(after, Role.DEMODULATOR)]
        signal = self.wiring.upstream(self.alias(), *(receivers or after))
        sources, link = self.stages(signal, Role.PACKETS), self._wanted
        follows = link.frame_len == 1 and len(sources) > 0 and sources[0]._wanted.sf == link.sf
        self._packets = Follower(sources[0]) if follows else None
        self.followed_source = sources[0].alias() if follows else None
        self._origin = 0
        if follows:
            check_follower(self, sources[0])
        return started

    def _setting_for(self, wanted: Link, offset: int) -> Setting:
        if self._packets:
            wanted = wanted.replace(frame_len=self._packets.current.link.frame_len)
        self._use_kernel_for(wanted)
        return Setting(offset, wanted, self._origin)

    def _items_in_frames(self, offered: int) -> int:
        """How many samples to make now with `self._setting`. It may be none."""
        if packets := self._packets:
            sources = [source] if (source := packets.stage()) else []
            offered = wait_for_items(functools.partial(self._follow_packets, packets, offered), sources)
            if not offered:
                return 0
        link = self._setting.link
        count = self._items_before_change(offered, link.samples_per_symbol * link.frame_len)
        self._kernel_is_used = True
        return count

    def _follow_packets(self, packets: Follower, offered: int) -> int:
        size, offset, source = self._wanted.samples_per_symbol, self.nitems_written(0), packets.stage()
        if source is not None and not source.has_ended:
            offered = min(offered, source.nitems_written(0) * size - offset)
        while packets.pending and packets.pending[0].offset * size <= offset:
            packets.current = packets.pending.popleft()
            self._origin, self._has_announced = packets.current.origin * size, False
        return min(offered, packets.pending[0].offset * size - offset) if packets.pending else offered
