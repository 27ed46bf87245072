"""Byte streams that are made piece by piece."""

import io
from collections.abc import Iterable, Iterator
from typing import IO, Any

BLOCK_BYTES = 1 << 20


class _Joined(io.RawIOBase):
    def __init__(self, blocks: Iterable[bytes]) -> None:
        self._blocks = iter(blocks)
        self._block = io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (count := self._block.readinto(buffer)):
            if (block := next(self._blocks, None)) is None:
                break
            self._block = io.BytesIO(block)
        return count


def joined(blocks: Iterable[bytes]) -> IO[bytes]:
    """A stream of these blocks. It cannot seek."""
    return io.BufferedReader(_Joined(blocks))


def blocks_of(stream: Any, count: float = float("inf")) -> Iterator[bytes]:
    """The next `count` bytes, or all. Each block is one read, so a live pipe is never held back."""
    while count > 0 and (block := stream.read1(int(min(count, BLOCK_BYTES)))):
        count -= len(block)
        yield block


def bytes_left(stream: IO[bytes]) -> int | None:
    """How many bytes follow, or None for a pipe."""
    if not stream.seekable():
        return None
    position = stream.tell()
    end = stream.seek(0, io.SEEK_END)
    stream.seek(position)
    return end - position
