"""What a receiver has seen that speaks for other settings. It needs no search, so it can be told at once."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..frame_layout import FIRST_BLOCK_SYMBOLS, first_width
from ..phy import FrameSettings, ReceivedFrame, Receiver

_LDRO_STEP = 4  # with low data rate optimisation (LDRO), every symbol is 1 more than a multiple of this
_RIGHT_IF_WEAK, _RIGHT_IF_STRONG = 0.9, 0.99  # the share of a frame's symbols
_STRONG_DB = 15.0  # a symbol's energy over the noise density, from which noise spoils under 1 in 1,000
_LDRO_ODDS = 500  # five symbols can show it, which is one block
_NEIGHBOURS_PREAMBLES = 3  # beside good frames, fewer with another sync word may be misread ones
_MAX_SYNC_WORDS = 3


class Hint(NamedTuple):
    """What was seen, and the receiver's setting that would decode it, with its value as it is typed."""

    seen: str
    setting: str
    value: str


OVERLAP = Hint("frames that overlap others were lost", "cancel", "")


def has_other_ldro(frame: ReceivedFrame, settings: FrameSettings) -> bool:
    """Whether the symbols of a frame without a CRC show that it was sent with the other LDRO."""
    if frame.crc_ok is not None or frame.sequence is not None:
        return False
    own = settings.replace(sf=frame.sf or settings.sf)
    first, later = np.split(frame.symbols, [FIRST_BLOCK_SYMBOLS])
    if first_width(own.sf) < own.sf and np.count_nonzero(first % _LDRO_STEP != 1) > 1:
        return False  # the first block always has the step, so this frame is too weak to tell
    later = later[later != 1]  # which is what padding gives either way
    on_step = int(np.count_nonzero(later % _LDRO_STEP == 1))
    right = _RIGHT_IF_STRONG if frame.snr_db + 10 * math.log10(1 << own.sf) > _STRONG_DB else _RIGHT_IF_WEAK
    log_odds = on_step * math.log(right * _LDRO_STEP)
    log_odds += (later.size - on_step) * math.log((1 - right) / (1 - 1 / _LDRO_STEP))
    return (-log_odds if own.uses_ldro else log_odds) > math.log(_LDRO_ODDS)


class ReceiverHints:
    """Follows one receiver. Give `add` each of its frames."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        # By SF: the frames without a CRC that have the other LDRO, less those that do not.
        self._ldro_votes: dict[int, int] = {}
        self._told: set[Hint] = set()

    def add(self, frame: ReceivedFrame) -> None:
        if frame.crc_ok is None and frame.sequence is None and frame.sf is not None:
            vote = 1 if has_other_ldro(frame, self._receiver.settings) else -1
            self._ldro_votes[frame.sf] = self._ldro_votes.get(frame.sf, 0) + vote

    def of_frames(self) -> Iterator[Hint]:
        """Those about frames that were received, but wrongly."""
        for sf in sorted(sf for sf, votes in self._ldro_votes.items() if votes > 0):
            seen = f"the SF{sf} frames have no CRC, and their payloads are wrong, as they have the other LDRO"
            yield Hint(seen, "ldro", self._other_ldro(sf))
        if self._receiver.summary.overlapped:
            yield OVERLAP

    def new(self) -> list[Hint]:
        """For a live stream: all hints that this has not given yet."""
        hints = [hint for hint in (*self._of_preambles(), *self.of_frames()) if hint not in self._told]
        self._told.update(hints)
        return hints

    def _other_ldro(self, sf: int) -> str:
        return "off" if self._receiver.settings.replace(sf=sf).uses_ldro else "on"

    def _of_preambles(self) -> Iterator[Hint]:
        receiver, summary = self._receiver, self._receiver.summary
        has_frames = summary.frames > summary.crc_errors
        for word, count in list(summary.other_sync_words.items())[:_MAX_SYNC_WORDS]:
            if count >= _NEIGHBOURS_PREAMBLES or not has_frames:
                yield Hint(
                    f"a preamble with sync word 0x{word:02X} was left out", "sync_word", f"0x{word:02X}"
                )
        if summary.other_iq and not has_frames:
            other = "normal" if receiver.iq == "inverted" else "inverted"
            yield Hint(f"a preamble with {other} IQ was left out", "iq", other)
        if summary.other_ldro and not has_frames and len(receiver.sfs) == 1:
            yield Hint(
                "a frame passed its CRC with the other LDRO", "ldro", self._other_ldro(receiver.sfs[0])
            )
        for sf in sorted(summary.other_sfs):
            yield Hint(f"a preamble was heard at SF{sf}", "sf", str(sf))
