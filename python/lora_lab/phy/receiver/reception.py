"""One frame on its way in: sync word, header or sequence number, then the rest."""

from __future__ import annotations

import functools
from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from ...frame_layout import first_width, later_width
from ...lists import as_list
from ..frame import codec, uncoded
from ..frame.settings import SYNC_STEP, FrameSettings
from ..frame.waveform import SYNC_SYMBOLS
from .acquisition import Lock
from .channel_filter import SAMPLES_PER_CHIP
from .detector import DETECTED_CHIRPS
from .kernels import kernel
from .reencoding import Reencoded, reencode
from .results import ReceivedFrame, ReceiverSummary, Tuning
from .snr import SnrMeter
from .soft_decoding import decoded_nibbles
from .tracking import LEAD_IN, Step, Track

# The wanted sync nibble passes if it comes this near the best, so that noise seldom costs a frame.
_SYNC_MARGIN = 0.65
_PREAMBLE_MARGIN = 0.5  # of the largest magnitude, which bin 0 must reach in half the preamble's chirps
_USUAL_CFO_BW = 0.27  # a neighbour's frame seems to have a larger carrier offset
_WIDE_PEAK = 0.55  # of the peak, in a bin beside it. Half a chirp gives 0.64, and the weakest frames 0.3.
_FIRST_BLOCK_CR = 4
_USUAL_SYNC_WORDS = (0x12, 0x34)  # at SF5 and SF6 several words look alike, and these are preferred


@functools.cache
def _nibble_bins(n_chips: int) -> NDArray[np.int64]:
    """The two symbols for each sync nibble. Some radios send one of 8 or more as a negative number."""
    nibbles = np.arange(16)
    return SYNC_STEP * np.array([nibbles, nibbles - 16 * (nibbles >= 8)]) % n_chips


@kernel
def lead_in_magnitudes(
    scores: NDArray[np.float32], n_chirps: int, nibble_bins: NDArray[np.int64]
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The preamble's bins -1, 0, 1 and largest, [4, chirp], and the sync word's, [symbol, form, nibble]."""
    preamble = scores[:n_chirps]
    return np.vstack((preamble[:, [-1, 0, 1]].T, preamble.max(axis=1))), scores[n_chirps:, nibble_bins]


class Reception:
    """Takes a frame's demodulated symbols, and says how many more it wants.

    Args:
        summary: `hand_out` counts into it.
        for_cancelling: Go on after another sync word than the wanted one, and set `reencoded`.

    Attributes:
        wanted: Symbols until the next decision; 0 when the frame is over or given up.
        frame: The result, once it is known.
        symbols: The hard decisions of each step, from the lead-in on.
        sync_symbols: For cancelling, the two symbols that carried the sync word.
        reencoded: The symbols to subtract, once `frame` is known.
        frame_symbols: How many of `symbols` belong to the lead-in and the frame.
        has_sync_word: The preamble has passed its checks, and a sync word has been read.
        is_foreign: The sync word is another than the wanted one.
    """

    def __init__(
        self,
        lock: Lock,
        settings: FrameSettings,
        tuning: Tuning,
        summary: ReceiverSummary,
        *,
        for_cancelling: bool = False,
    ) -> None:
        self.lock = lock
        self.track = Track(lock, settings)
        self.frame: ReceivedFrame | None = None
        self.symbols: list[NDArray[np.int64]] = []
        self.sync_symbols = [0, 0]
        self.reencoded: Reencoded | None = None
        self.frame_symbols = 0
        self.has_sync_word = self.is_foreign = False
        self._settings = settings
        self._tuning = tuning
        self._summary = summary
        self._for_cancelling = for_cancelling
        self._meter = SnrMeter(settings.sf)
        self._scores: list[NDArray[np.float32]] = []
        self._cfo_bins = 0.0
        self._sync_word = 0
        self._has_bad_header = self._fits_other_ldro = self._is_handed_out = False
        self._stages = self._receive()
        self.wanted = next(self._stages)

    def take(self, step: Step) -> None:
        """Go on with these symbols, at most `wanted` of them."""
        if self.symbols:
            self._meter.add(step.peaks, step.floor)
        else:
            self._cfo_bins = step.cfo_bins
        # A test frame can be long, and needs no soft values after its sequence number.
        settings = self._settings
        if not settings.test_len or self.track.done <= LEAD_IN + uncoded.sequence_symbols(settings.sf):
            self._scores.append(step.scores)
        self.symbols.append(step.symbols)
        self.wanted -= step.symbols.size
        while not self.wanted and (wanted := next(self._stages, None)) is not None:
            self.wanted = wanted
        if not self.wanted:
            self._scores.clear()

    @property
    def is_probing(self) -> bool:
        """Whether the frame is complete, and more symbols are wanted only to try the other LDRO."""
        return self.frame is not None and self.wanted > 0

    def end_probe(self) -> None:
        self.wanted = 0
        self._scores.clear()

    @property
    def power(self) -> float:
        """The mean power of the data symbols' peaks."""
        return self._meter.power

    @property
    def is_cut_off(self) -> bool:
        """Whether a frame is lost if the stream ends now."""
        return self.lock.clear and self.frame is None and not self.is_foreign

    @property
    def is_verified(self) -> bool:
        """Whether the CRC is good beyond doubt."""
        return self.reencoded is not None and self.reencoded.is_verified

    @property
    def is_lost(self) -> bool:
        """Whether the header or the CRC has failed."""
        return self._has_bad_header or (self.frame is not None and self.frame.crc_ok is False)

    @property
    def stop(self) -> float:
        """The sample at which the frame ends, or without a frame the last symbol that was read."""
        return self.track.position(self.frame_symbols - self.track.done if self.frame else 0)

    def hand_out(self) -> list[ReceivedFrame]:
        """Gives the frame once, and counts what happened. After the last symbol, call it only once."""
        summary = self._summary
        if self.is_foreign:
            if self.lock.clear:
                summary.other_sync_words[self._sync_word] += 1
            return []
        summary.bad_headers += self._has_bad_header and self.lock.clear
        summary.other_ldro += self._fits_other_ldro
        if self.frame is None or self._is_handed_out:
            return []
        self._is_handed_out = True
        summary.frames += 1
        summary.crc_errors += self.frame.crc_ok is False
        return [self.frame]

    def _receive(self) -> Generator[int, None, None]:
        """The stages of a frame. Each yield waits for that many more symbols."""
        yield LEAD_IN
        bins = _nibble_bins(self._settings.n_chips)
        preamble, sync = lead_in_magnitudes(self._scores.pop(), DETECTED_CHIRPS, bins)
        below, peaks, above, largest = as_list(preamble)
        # A false detection can pair up with a real frame's downchirps. Its peaks then lie elsewhere.
        present = sum(peak > _PREAMBLE_MARGIN * most for peak, most in zip(peaks, largest, strict=True))
        if present < DETECTED_CHIRPS // 2 or self._is_from_beside(sum(below), sum(peaks), sum(above)):
            return
        self._sync_word, self.has_sync_word = self._read_sync_word(sync), True
        if self._for_cancelling:
            nibbles = enumerate(divmod(self._sync_word, 16))
            self.sync_symbols = [int(bins[sync[i, :, nibble].argmax(), nibble]) for i, nibble in nibbles]
        self.is_foreign = self._settings.sync_word not in (None, self._sync_word)
        if self.is_foreign and not (self._for_cancelling and self.lock.clear):
            return
        yield from self._receive_test_frame() if self._settings.test_len else self._receive_payload()

    def _is_from_beside(self, below: float, peak: float, above: float) -> bool:
        """A frame on a neighbouring channel reaches in with a part of each chirp, which makes a wide peak."""
        if abs(self.lock.cfo_bins) > _USUAL_CFO_BW * self._settings.n_chips:
            return max(below, above) > _WIDE_PEAK * peak
        # Otherwise one high side may be an echo, or another frame's preamble.
        return min(below, above) > _WIDE_PEAK * peak or (max(below, above) > peak and not self.lock.clear)

    def _read_sync_word(self, magnitudes: NDArray[np.float32]) -> int:
        high, low = as_list(np.maximum(magnitudes[:, 0], magnitudes[:, 1]))

        def passes(word: int, margin: float) -> bool:
            return high[word >> 4] >= margin * max(high) and low[word & 15] >= margin * max(low)

        wanted = self._settings.sync_word
        if wanted is not None and passes(wanted, _SYNC_MARGIN):
            return wanted
        best = high.index(max(high)) << 4 | low.index(max(low))
        return next((word for word in _USUAL_SYNC_WORDS if passes(word, 1)), best)

    def _joined_scores(self) -> NDArray[np.float32]:
        if not self._scores:
            return np.empty((0, self._settings.n_chips), dtype=np.float32)
        return self._scores[0] if len(self._scores) == 1 else np.concatenate(self._scores)

    def _receive_test_frame(self) -> Generator[int, None, None]:
        yield uncoded.sequence_symbols(self._settings.sf)
        sequence = uncoded.read_sequence(self._joined_scores(), self._settings)
        if sequence is None:
            self._has_bad_header = True
            return
        yield self._settings.test_len
        self._finish(b"", None, None, sequence)
        if self._for_cancelling:
            self.reencoded = Reencoded(np.concatenate(self.symbols)[LEAD_IN:], False)

    def _receive_payload(self) -> Generator[int, None, None]:
        settings = self._settings
        yield codec.FIRST_BLOCK_SYMBOLS
        first_scores = self._joined_scores()
        first = decoded_nibbles(first_scores, first_width(settings.sf), _FIRST_BLOCK_CR)
        header = codec.read_header(first, settings)
        if header is None:
            self._has_bad_header = True
            return
        self._scores.clear()

        def later(under: FrameSettings, count: int) -> NDArray[np.int64]:
            width = later_width(under.sf, under.uses_ldro)
            return decoded_nibbles(self._joined_scores()[:count], width, header.cr)

        count = codec.symbol_count(header, settings) - codec.FIRST_BLOCK_SYMBOLS
        yield count
        nibbles = later(settings, count)
        decoded = codec.payload_of(first, nibbles, header, settings)
        if settings.implicit_header and not (decoded.crc_ok or self.lock.clear):
            return  # nothing shows that this was more than noise
        self._finish(*decoded, None)
        if self._for_cancelling:
            scores, layout = (
                np.concatenate((first_scores, *self._scores)),
                codec.frame_layout(header, settings),
            )
            self.reencoded = reencode(first, nibbles, scores, layout, decoded.crc_ok)
        # Once a frame has been good, LDRO is not the trouble.
        if decoded.crc_ok is False and self._summary.crc_errors == self._summary.frames:
            other = settings.replace(ldro="off" if settings.uses_ldro else "on")
            other_count = codec.symbol_count(header, other) - codec.FIRST_BLOCK_SYMBOLS
            yield max(0, other_count - count)
            self._fits_other_ldro = bool(
                codec.payload_of(first, later(other, other_count), header, other).crc_ok
            )

    def _finish(self, payload: bytes, crc_ok: bool | None, cr: int | None, sequence: int | None) -> None:
        settings = self._settings
        skipped = LEAD_IN + (0 if sequence is None else uncoded.sequence_symbols(settings.sf))
        downchirps_s = self._tuning.start_s + self.lock.position / (SAMPLES_PER_CHIP * settings.bw)
        self.frame_symbols = self.track.done
        snr_db, level_dbfs = self._meter.snr_and_level_db()
        self.frame = ReceivedFrame(
            payload=payload,
            crc_ok=crc_ok,
            cr=cr,
            cfo_hz=self._tuning.carrier_hz(self._cfo_bins, settings) - settings.offset,
            snr_db=snr_db,
            time_s=downchirps_s - (settings.preamble_len + SYNC_SYMBOLS) * settings.symbol_s,
            symbols=np.concatenate(self.symbols)[skipped:].astype(np.int16),
            sync_word=self._sync_word,
            sequence=sequence,
            sf=settings.sf,
            offset_hz=settings.offset,
            inverted=settings.invert_iq,
            level_dbfs=level_dbfs,
        )
