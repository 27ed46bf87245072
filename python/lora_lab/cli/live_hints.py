"""Hints while a radio or a pipe is still running, since its end may never come."""

import threading
from collections.abc import Callable, Iterable

from ..listening import Listener, Suggestion
from ..metrics.counting.frame_errors import FrameErrorCounter
from .diagnosis import NO_SIGNAL, Diagnosis
from .messages import tell

_SETTLING_S = 1.0  # from a burst's start until its header has surely come
_FIRST_PAUSE_S = 2.0  # between searches. It doubles, as other signals on the channel never stop.
_SILENCE_S = 2.0


class LiveHints:
    """Add `watch` to the listener's watchers. The search runs in a thread, so that no samples wait."""

    def __init__(self, listener: Listener, diagnosis: Diagnosis, counter: FrameErrorCounter | None) -> None:
        self._listener, self._diagnosis, self._counter = listener, diagnosis, counter
        self._told: set[str] = set()
        self._thread: threading.Thread | None = None
        self._searched_bursts, self._pause_s, self._earliest_s = 0, _FIRST_PAUSE_S, 0.0
        self._due_s: float | None = None
        self.has_answer = False

    def watch(self, *piece: object) -> None:
        listener = self._listener
        self.tell_once(map(self._diagnosis.of_hint, listener.hints.new()))
        if self._counter:
            self.tell_once(self._counter.doubts_of_setup())
        if not listener.has_signal and listener.time_s > _SILENCE_S:
            self.tell_once([NO_SIGNAL])
        if self.has_answer or listener.bursts <= self._searched_bursts:
            return
        if self._due_s is None:
            self._due_s = max(self._earliest_s, listener.time_s + _SETTLING_S)
        if listener.time_s >= self._due_s and not (self._thread and self._thread.is_alive()):
            self._searched_bursts, self._due_s = listener.bursts, None
            self._earliest_s, self._pause_s = listener.time_s + self._pause_s, 2 * self._pause_s
            self._thread = threading.Thread(target=self._search, args=[listener.search_so_far()], daemon=True)
            self._thread.start()

    def wait(self) -> None:
        """Until a running search has ended."""
        if self._thread:
            self._thread.join()

    def tell_once(self, lines: Iterable[str]) -> None:
        """Leaves out a line that was told before, or whose flags were."""
        for line in lines:
            if (gist := line.rpartition(": try ")[2]) not in self._told:
                self._told.add(gist)
                tell(line)

    def _search(self, search: Callable[[], list[Suggestion]]) -> None:
        suggestions = search()
        if suggestions and self._listener.bursts:  # no frame has come meanwhile
            self.has_answer = suggestions[0].is_whole
            self.tell_once(self._diagnosis.of_suggestions(suggestions))
