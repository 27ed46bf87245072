"""Counts the frames that were lost while another frame was on the air."""

from .reception import Reception


class OverlapCounter:
    """Looks only at frames whose preamble was found, so it misses one that lies far under another."""

    def __init__(self) -> None:
        self._spans: list[tuple[float, float]] = []
        self._lost_alone: list[tuple[float, float]] = []

    def add(self, reception: Reception) -> int:
        """Takes a reception that is over. Gives how many more lost frames are now known to overlap."""
        if not (reception.lock.clear and reception.has_sync_word):
            return 0
        start, stop = span = reception.track.start, reception.stop
        alone = [each for each in self._lost_alone if not (each[0] < stop and start < each[1])]
        count = len(self._lost_alone) - len(alone)
        if reception.is_lost:
            if any(first < stop and start < last for first, last in self._spans):
                count += 1
            else:
                alone.append(span)
        self._spans.append(span)
        self._lost_alone = alone
        return count

    def forget(self, before: float) -> None:
        """No later reception starts before this sample."""
        self._spans = [each for each in self._spans if each[1] > before]
        self._lost_alone = [each for each in self._lost_alone if each[1] > before]
