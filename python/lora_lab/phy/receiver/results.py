"""What a receiver hands back: frames, and an account of what it could not decode."""

from __future__ import annotations

import collections
import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..frame.settings import FrameSettings


@dataclasses.dataclass(frozen=True, eq=False)
class ReceivedFrame:
    """A frame whose header, or sequence number, passed its check and whose last symbol arrived.

    Attributes:
        payload: The decoded bytes, right or wrong. Empty for a test frame.
        crc_ok: Whether the payload passes its CRC. None without a CRC, and for a test frame.
        cr: Coding rate 4/(4 + cr). None for a test frame.
        cfo_hz: How far the carrier lies above the channel's centre.
        snr_db: Signal power over the noise power inside the LoRa bandwidth.
        time_s: When the preamble began, from the stream's first sample. It is reckoned back from the
            sync word by the settings' `preamble_len`, so another length shifts it by whole symbols.
        symbols: Hard decisions before any decoding. Compare them with `encode_frame`, or for a test
            frame with `seeded_symbols`: its sequence number's symbols are left out.
        sync_word: The sync word that was seen.
        sequence: A test frame's sequence number, modulo 2^24. None for an ordinary frame.
        sf: The spreading factor on which it was heard.
        offset_hz: The channel on which it was heard, as its offset from the centre of the samples.
        cancelled: How many overlapping frames were subtracted before it was read.
        inverted: Whether its IQ was inverted, as a LoRaWAN downlink's is.
        level_dbfs: Its own power without the noise. Samples of magnitude 1 have 0 dB.
    """

    payload: bytes
    crc_ok: bool | None
    cr: int | None
    cfo_hz: float
    snr_db: float
    time_s: float
    symbols: NDArray[np.int16]
    sync_word: int
    sequence: int | None = None
    sf: int | None = None
    offset_hz: float = 0.0
    cancelled: int = 0
    inverted: bool = False
    level_dbfs: float | None = None


@dataclasses.dataclass
class ReceiverSummary:
    """Counts of what a receiver has seen so far.

    Attributes:
        samples: Samples taken in.
        bad_samples: Those that were NaN, infinite or absurdly large, and were taken as 0.
        frames: Frames handed out.
        crc_errors: Those among them that failed their CRC.
        other_ldro: Those among the failures that pass with the other LDRO setting.
        bad_headers: Frames with the right sync word whose header or sequence number failed its check.
        cut_off: Frames that the stream ended in, or that a gap or a retuning cut.
        other_iq: Preambles with the opposite `invert_iq`, until the first good frame.
        other_sync_words: For each other sync word, how many preambles had it.
        other_sfs: With `notice_other_sfs`, the preambles on each spreading factor that was not asked for.
        dropped_samples: Samples that `Receiver.skip` was told are missing.
        overlapped: Without `cancel`, the bad headers and failed CRCs of frames that overlapped another
            frame on their channel. A frame whose preamble is hidden by a far stronger one is not seen.
    """

    samples: int = 0
    bad_samples: int = 0
    frames: int = 0
    crc_errors: int = 0
    other_ldro: int = 0
    bad_headers: int = 0
    cut_off: int = 0
    other_iq: int = 0
    other_sync_words: collections.Counter[int] = dataclasses.field(default_factory=collections.Counter)
    other_sfs: collections.Counter[int] = dataclasses.field(default_factory=collections.Counter)
    dropped_samples: int = 0
    overlapped: int = 0


class Tuning(NamedTuple):
    """Where a channel's filtered samples lie in the stream.

    Attributes:
        tuned_hz: The offset that is at their 0 Hz. It is within an FFT bin of the channel's.
        start_s: The time of the first.
        offsets_hz: All the channels of the receiver.
    """

    tuned_hz: float
    start_s: float
    offsets_hz: tuple[float, ...]

    def carrier_hz(self, cfo_bins: float, settings: FrameSettings) -> float:
        """The offset of a carrier from the centre of the stream."""
        return self.tuned_hz + cfo_bins / settings.symbol_s * (-1 if settings.invert_iq else 1)

    def is_nearest(self, cfo_bins: float, settings: FrameSettings) -> bool:
        """Whether a carrier belongs to this channel. Close channels hear each other's frames."""
        carrier_hz = self.carrier_hz(cfo_bins, settings)
        distances = [abs(carrier_hz - offset_hz) for offset_hz in self.offsets_hz]
        return self.offsets_hz[distances.index(min(distances))] == settings.offset
