"""One frame on its way in: sync word, header or sequence number, then the rest."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from ..frame import codec, uncoded
from ..frame.settings import FrameSettings
from ..frame.waveform import SYNC_STEP, SYNC_SYMBOLS
from .acquisition import Lock
from .channel_filter import SAMPLES_PER_CHIP
from .detector import RUN
from .results import ReceivedFrame, ReceiverSummary
from .snr import SnrMeter
from .tracking import LEAD_IN, Step, Track

# The wanted sync nibble passes if it comes this near the best, so that noise seldom costs a frame.
_SYNC_MARGIN = 0.65
_NIBBLES = np.arange(16)


class Reception:
    """Takes a frame's demodulated symbols, and says how many more it wants.

    Attributes:
        wanted: Symbols until the next decision; 0 when the frame is over or given up.
        frame: The result, from when it is known until the receiver takes it.
    """

    def __init__(
        self, lock: Lock, settings: FrameSettings, residual_hz: float, summary: ReceiverSummary
    ) -> None:
        self.track = Track(lock, settings)
        self.frame: ReceivedFrame | None = None
        self._lock = lock
        self._settings = settings
        self._residual_hz = residual_hz
        self._summary = summary
        self._meter = SnrMeter(settings.sf)
        self._scores: list[NDArray[np.float32]] = []
        self._symbols: list[NDArray[np.int64]] = []
        self._cfo_bins = 0.0
        self._sync_word = 0
        self._handed_out = False
        self._stages = self._receive()
        self.wanted = next(self._stages)

    def take(self, step: Step) -> None:
        """Go on with these symbols, at most `wanted` of them."""
        if self._symbols:
            self._meter.add(step.peaks, step.floor)
        else:
            self._cfo_bins = step.cfo_bins
        # A test frame can be long, and needs no soft values after its sequence number.
        if not self._settings.test_len or self.track.done <= LEAD_IN + uncoded.SEQUENCE_SYMBOLS:
            self._scores.append(step.scores)
        self._symbols.append(step.symbols)
        self.wanted -= step.symbols.size
        while not self.wanted and (wanted := next(self._stages, None)) is not None:
            self.wanted = wanted

    def cut_off(self) -> None:
        """The stream has ended."""
        self._summary.cut_off += self._lock.clear and not self._handed_out

    def _receive(self) -> Generator[int, None, None]:
        """The stages of a frame. Each yield waits for that many more symbols."""
        yield LEAD_IN
        lead_in = self._scores.pop()
        # A chance run can pair up with a real frame's downchirps. Its peaks then lie elsewhere.
        if np.count_nonzero(2 * lead_in[:RUN, 0] > lead_in[:RUN].max(axis=1)) < RUN // 2:
            return
        self._sync_word = self._read_sync_word(lead_in[RUN:])
        if self._settings.sync_word not in (None, self._sync_word):
            if self._lock.clear:
                self._summary.other_sync_words[self._sync_word] += 1
        elif self._settings.test_len:
            yield from self._receive_test_frame()
        else:
            yield from self._receive_payload()

    def _read_sync_word(self, scores: NDArray[np.float32]) -> int:
        # Some chips send a nibble of 8 or more as a negative number.
        signed = _NIBBLES - 16 * (_NIBBLES >= 8)
        by_nibble = np.maximum(scores[:, SYNC_STEP * _NIBBLES], scores[:, SYNC_STEP * signed]).tolist()
        wanted = self._settings.sync_word
        if wanted is not None and all(
            row[nibble] >= _SYNC_MARGIN * max(row)
            for row, nibble in zip(by_nibble, divmod(wanted, 16), strict=True)
        ):
            return wanted
        high, low = (row.index(max(row)) for row in by_nibble)
        return high << 4 | low

    def _receive_test_frame(self) -> Generator[int, None, None]:
        yield uncoded.SEQUENCE_SYMBOLS
        sequence = uncoded.read_sequence(np.concatenate(self._scores), self._settings)
        if sequence is None:
            self._summary.bad_headers += self._lock.clear
            return
        yield self._settings.test_len
        self._hand_out(b"", None, None, sequence)

    def _receive_payload(self) -> Generator[int, None, None]:
        settings = self._settings
        yield codec.FIRST_BLOCK_SYMBOLS
        first = codec.first_block(np.concatenate(self._scores), settings)
        header = codec.read_header(first, settings)
        if header is None:
            self._summary.bad_headers += self._lock.clear
            return

        def read(under: FrameSettings) -> codec.Decoded:
            later = np.concatenate(self._scores)[
                codec.FIRST_BLOCK_SYMBOLS : codec.symbol_count(header, under)
            ]
            return codec.read_payload(first, later, header, under)

        count = codec.symbol_count(header, settings)
        yield count - codec.FIRST_BLOCK_SYMBOLS
        decoded = read(settings)
        if settings.implicit_header and not (decoded.crc_ok or self._lock.clear):
            return  # nothing shows that this was more than noise
        self._hand_out(*decoded, None)
        # Once a frame has been good, LDRO is not the trouble.
        if decoded.crc_ok is False and self._summary.crc_errors == self._summary.frames:
            other = settings.replace(ldro="off" if settings.uses_ldro else "on")
            yield max(0, codec.symbol_count(header, other) - count)
            self._summary.other_ldro += bool(read(other).crc_ok)

    def _hand_out(self, payload: bytes, crc_ok: bool | None, cr: int | None, sequence: int | None) -> None:
        settings = self._settings
        skipped = LEAD_IN + (0 if sequence is None else uncoded.SEQUENCE_SYMBOLS)
        cfo_hz = self._cfo_bins / settings.symbol_s * (-1 if settings.invert_iq else 1) - self._residual_hz
        downchirps_s = self._lock.position / (SAMPLES_PER_CHIP * settings.bw)
        self.frame = ReceivedFrame(
            payload=payload,
            crc_ok=crc_ok,
            cr=cr,
            cfo_hz=cfo_hz,
            snr_db=self._meter.snr_db(),
            time_s=downchirps_s - (settings.preamble_len + SYNC_SYMBOLS) * settings.symbol_s,
            symbols=np.concatenate(self._symbols)[skipped:].astype(np.int16),
            sync_word=self._sync_word,
            sequence=sequence,
        )
        self._handed_out = True
        self._summary.frames += 1
        self._summary.crc_errors += crc_ok is False
