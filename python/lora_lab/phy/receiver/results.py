"""What a receiver hands back: frames, and an account of what it could not decode."""

from __future__ import annotations

import collections
import dataclasses

import numpy as np
from numpy.typing import NDArray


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
        cut_off: Frames that the stream ended in.
        other_iq: Preambles with the opposite `invert_iq`.
        other_sync_words: For each other sync word, how many preambles had it.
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
