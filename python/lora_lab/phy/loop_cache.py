"""Makes Numba's cache on disk harmless: what cannot be trusted is compiled again, and written anew.

Numba raises on an emptied or cut file, and runs garbled machine code unchecked. It has no public hook for
this, so its cache object is wrapped. Tried on Numba 0.68.
"""

import contextlib
import hashlib
import importlib
import pickle
from typing import Any


class _CheckedFiles:
    """Stands for the index and the data files of one loop. Each entry has a checksum, and says what it is."""

    def __init__(self, files: Any) -> None:
        self._files, self._source_stamp, self.flush = files, files._source_stamp, files.flush
        self._dumps = importlib.import_module("numba.core.serialize").dumps

    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):  # a damaged pickle can raise anything
            checksum, entry = self._files.load(key)
            if checksum == hashlib.sha256(entry).digest():
                source_stamp, its_key, code = pickle.loads(entry)
                if (source_stamp, its_key) == (self._source_stamp, key):
                    return code
        return None

    def save(self, key: Any, code: Any) -> None:
        entry = self._dumps((self._source_stamp, key, code))
        checked = hashlib.sha256(entry).digest(), entry
        with contextlib.suppress(Exception):
            self._files.save(key, checked)
            if self._files.load(key) == checked:
                return
        self.flush()  # the index is damaged
        self._files.save(key, checked)


def protect(loop: Any) -> None:
    """For a function from `numba.njit(cache=True)`. A Numba with other insides is left as it is."""
    try:
        cache = loop._cache
        files, save = _CheckedFiles(cache._cache_file), cache.save_overload
    except (AttributeError, ImportError):
        return

    def save_if_possible(*arguments: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk, or a folder that is no longer ours
            save(*arguments)

    cache._cache_file, cache.save_overload = files, save_if_possible
