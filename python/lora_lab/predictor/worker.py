"""The worker process: computes the newest request, and lives no longer than its parent."""

import _thread
import os
import signal
import sys
import threading
import time
import traceback
from types import FrameType
from typing import NoReturn

from .messages import Answer, Request, decoded, encoded

_THEORY = f"{__name__.rsplit('.', 2)[0]}.theory"
_NUDGE_S = 0.005
_PARENT_CHECK_S = 0.25


class _Superseded(BaseException):
    """A newer request has come. As with Ctrl-C, no `except Exception` holds it up."""


class _Inbox:
    """Keeps the newest request, and interrupts the main thread's work on any other."""

    def __init__(self) -> None:
        self._arrival = threading.Condition()
        self._newest: Request | None = None
        self._taken: Request | None = None
        signal.signal(signal.SIGINT, self._on_interrupt)

    def take(self) -> Request:
        with self._arrival:
            self._arrival.wait_for(self._has_news)
            assert self._newest
            self._taken = self._newest
            return self._taken

    def read(self) -> NoReturn:
        try:
            for line in sys.stdin.buffer:
                if fields := decoded(line):
                    with self._arrival:
                        self._newest = Request(**fields)
                        self._arrival.notify_all()
        finally:
            os._exit(0)  # the parent has closed the pipe, or is dead

    def watch(self, parent_id: int) -> NoReturn:
        # A fork of the parent keeps the pipe open, so the pipe alone does not tell of the parent's death.
        while os.name != "posix" or os.getppid() == parent_id:
            with self._arrival:
                if self._arrival.wait_for(self._has_news, _PARENT_CHECK_S):
                    _thread.interrupt_main()
            time.sleep(_NUDGE_S)
        os._exit(0)

    def _has_news(self) -> bool:
        return self._newest is not self._taken

    def _on_interrupt(self, number: int, frame: FrameType | None) -> None:
        # Only the theory's own lines are safe to leave, not those of an import, a compiler or a write.
        if self._has_news() and frame and frame.f_globals.get("__name__", "").startswith(_THEORY):
            while frame and frame.f_code.co_name != "<module>":
                frame = frame.f_back
            if frame is None or frame.f_globals["__name__"] == "__main__":
                raise _Superseded


def serve(parent_id: int) -> NoReturn:
    """Answers the requests on standard input. The process ends when that closes, or the parent is gone."""
    pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    inbox = _Inbox()
    threading.Thread(target=inbox.read, daemon=True).start()
    threading.Thread(target=inbox.watch, args=(parent_id,), daemon=True).start()
    os.dup2(2, sys.stdout.fileno())  # what a library prints must not land inside an answer

    def send(answer: Answer) -> None:
        try:
            pipe.write(encoded(answer))
            pipe.flush()
        except OSError:
            os._exit(0)

    from .curves import answers_to  # late, so that the parent's writes never wait for NumPy to load

    while True:
        request = inbox.take()
        try:
            for answer in answers_to(request):
                send(answer)
        except _Superseded:
            pass
        except Exception:
            send(Answer(request.number, [], fault=traceback.format_exc()))
