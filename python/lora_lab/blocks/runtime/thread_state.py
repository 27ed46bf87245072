"""Keeps Python's state for a block's thread from `start` to `stop`.

GNU Radio's threads are not Python's, so Python builds and frees a thread state around every call of `work`.
That also throws away all thread-local data, and a link took a third more processor time. Python has no call
that keeps the state, so it is held through the C interface. Tried on GNU Radio 3.10.5.1 and 3.10.12.
"""

import ctypes
import threading


class ThreadState:
    """The calling thread's state, held until that thread calls `release`."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()
        self._handle = ctypes.pythonapi.PyGILState_Ensure()

    def release(self) -> None:
        if self._thread == threading.get_ident():
            ctypes.pythonapi.PyGILState_Release(self._handle)
