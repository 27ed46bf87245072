"""Random packets on the real frame code, and which of them a decoder loses."""

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...frame_layout import FIRST_BLOCK_SYMBOLS, PacketLayout
from ...link import Link
from ..chirp import checked_symbols
from ..randomness import Purpose, RandomStream
from ..slicing import floats, loops_for, slices
from .block_code import SHIFT_WEIGHTS, bit_margins, hard_nibbles, soft_nibbles, value_bins
from .codec import encode_packets

_SYMBOLS_AT_A_TIME = 8192


class PacketStream:
    """The data symbols of endless packets with random payloads. They are the same however they are read.

    Args:
        link: Gives the packets' form, and needs a `payload_len`.
        seed: The same seed gives the same payloads. None takes fresh entropy.

    >>> from ..frame.codec import FrameSettings, decode_frame
    >>> link = Link(sf=7, payload_len=16)
    >>> decode_frame(PacketStream(link, seed=1).symbols(link.frame_len), FrameSettings(sf=7)).crc_ok
    True
    """

    def __init__(self, link: Link, seed: int | None = None) -> None:
        self._layout = link.layout
        self._stream = RandomStream(seed, Purpose.PAYLOADS)
        self._ready: NDArray[np.int16] = np.empty(0, dtype=np.int16)

    def start_packet(self) -> None:
        """Makes the next symbol the first of a packet."""
        self._ready = self._ready[len(self._ready) % self._layout.symbols :]

    def symbols(self, count: int) -> NDArray[np.int16]:
        """The next `count` symbols."""
        if count > len(self._ready):
            layout = self._layout
            packets = -(-max(count - len(self._ready), _SYMBOLS_AT_A_TIME) // layout.symbols)
            words_each = -(-layout.payload_len // 8)
            words = self._stream.words(packets * words_each).astype("<u8", copy=False)
            payloads = words.view(np.uint8).reshape(packets, 8 * words_each)[:, : layout.payload_len]
            self._ready = np.concatenate((self._ready, encode_packets(payloads, layout).ravel()))
        taken, self._ready = self._ready[:count], self._ready[count:]
        return taken


def _margins(layout: PacketLayout, spectra: NDArray[np.float32], position: int) -> NDArray[np.float32]:
    """[symbol, bit], for symbols of which the first has this position in its packet."""
    margins = np.zeros((len(spectra), layout.sf), dtype=np.float32)
    is_first = (position + np.arange(len(spectra))) % layout.symbols < FIRST_BLOCK_SYMBOLS
    for chosen, width in ((is_first, layout.first_width), (~is_first, layout.later_width)):
        rows = np.flatnonzero(chosen)
        if loops := loops_for():
            bins = value_bins(width, spectra.shape[1]).astype(np.uint16)
            scores = floats(np.ascontiguousarray(spectra, np.float32), to_read=True)
            loops.bit_margins(scores, rows, bins, SHIFT_WEIGHTS, margins)
        else:
            for part in slices(len(rows), spectra.shape[1]):
                margins[rows[part], :width] = bit_margins(spectra[rows[part]], width)
    return margins


def _lost(layout: PacketLayout, sent: NDArray[np.integer], heard: NDArray) -> NDArray[np.bool_]:
    """`heard` holds decisions [packet, symbol], or margins [packet, symbol, bit]."""
    wrong = []
    for part, width, cr in (
        (slice(FIRST_BLOCK_SYMBOLS), layout.first_width, 4),
        (slice(FIRST_BLOCK_SYMBOLS, None), layout.later_width, layout.cr),
    ):
        truth = hard_nibbles(sent[:, part].reshape(-1, 4 + cr), width, layout.sf)
        evidence = heard[:, part]
        read: NDArray[np.integer]
        if heard.ndim == 2:
            read = hard_nibbles(evidence.reshape(-1, 4 + cr), width, layout.sf)
        else:
            read = soft_nibbles(evidence[..., :width].reshape(-1, width), cr)
        wrong.append((read != truth).reshape(len(sent), truth.size // max(len(sent), 1)))
    return np.concatenate(wrong, axis=1)[:, : layout.nibbles].any(axis=1)


class PacketJudge:
    """Decodes a stream of packets that arrives in pieces of any size, and marks those that are lost.

    A packet is lost if any nibble of its header, payload or CRC decodes wrong. Padding does not count.

    Args:
        link: Gives the packets' form and the `decoding`.
    """

    def __init__(self, link: Link) -> None:
        self._layout, self._is_soft = link.layout, link.decoding == "soft"
        self._next_index = 0
        self._open: tuple[NDArray, NDArray] | None = None  # what has come of the unfinished packet

    def losses(
        self, sent: NDArray[np.integer], received: NDArray, first_index: int | None = None
    ) -> NDArray[np.bool_]:
        """For each symbol, whether it is the last one of a lost packet.

        Args:
            sent: The symbols that were sent.
            received: The decisions, for hard decoding. For soft decoding, the spectra [symbol, N].
            first_index: The first symbol's number in its stream (default: the next). Packets start at
                multiples of their length. One whose start was not seen, or that has a gap, is never marked.
        """
        layout, length = self._layout, self._layout.symbols
        shape = (len(sent), 1 << layout.sf) if self._is_soft else (len(sent),)
        if received.shape != shape:
            wanted = "soft decoding takes spectra" if self._is_soft else "hard decoding takes symbols"
            raise InputError(f"the received array has the shape {received.shape}: {wanted}, {shape}")
        if first_index is not None and first_index != self._next_index:
            self._open, self._next_index = None, first_index
        position = self._next_index % length
        self._next_index += len(sent)
        marks = np.zeros(len(sent), dtype=np.bool_)
        sent = checked_symbols(sent, layout.sf)
        heard = (
            _margins(layout, received, position) if self._is_soft else checked_symbols(received, layout.sf)
        )
        if self._open is None:
            skipped = -position % length
            sent, heard = sent[skipped:], heard[skipped:]
        else:
            sent, heard = np.concatenate((self._open[0], sent)), np.concatenate((self._open[1], heard))
        whole = len(sent) // length * length
        if whole:
            first_mark = len(marks) - len(sent) + length - 1
            marks[first_mark::length] = _lost(
                layout, sent[:whole].reshape(-1, length), heard[:whole].reshape(-1, length, *heard.shape[1:])
            )
        self._open = (sent[whole:].copy(), heard[whole:].copy()) if len(sent) > whole else None
        return marks


def lost_packets(link: Link, sent: NDArray[np.integer], received: NDArray) -> NDArray[np.bool_]:
    """Which of these whole packets are lost.

    Args:
        link: Gives the packets' form and the `decoding`.
        sent: The symbols that were sent, [packet, symbol] or in one row.
        received: The decisions in the same shape. For soft decoding, spectra with a last axis of N bins.

    >>> link = Link(sf=7, payload_len=16, cr="4/8")
    >>> sent = PacketStream(link, seed=1).symbols(2 * link.frame_len).reshape(2, -1)
    >>> received = sent.copy()
    >>> received[0, 8] ^= 0x55  # one wrong symbol in a block is corrected, and three are not
    >>> received[1, 8:11] ^= 0x55
    >>> lost_packets(link, sent, received).tolist()
    [False, True]
    """
    length = link.layout.symbols
    if sent.size % length:
        raise InputError(f"{sent.size} symbols are no whole number of packets: use a multiple of {length}")
    return PacketJudge(link).losses(sent.ravel(), received.reshape(-1, *received.shape[sent.ndim :]))[
        length - 1 :: length
    ]
