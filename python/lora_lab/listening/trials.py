"""Tries settings on kept samples. Only a frame that is surely LoRa counts as a result."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..frame_layout import FIRST_BLOCK_SYMBOLS, MAX_PAYLOAD_LEN
from ..phy import FrameSettings, ReceivedFrame, Receiver, ReceiverSummary, decode_frame, encode_frame
from .hints import has_other_ldro

_PIECE_SAMPLES = 1 << 18
_MAX_SILENCE_PIECES = 128
_SURE_HEADER_SYMBOLS = FIRST_BLOCK_SYMBOLS - 1
_JUDGED_SYMBOLS = 24


class TrialResult(NamedTuple):
    """Settings that decode a header, and whether a whole frame then passes its check."""

    settings: FrameSettings
    is_whole: bool
    cfo_hz: float
    snr_db: float


def better(first: TrialResult | None, second: TrialResult | None) -> TrialResult | None:
    """The first, unless the second decodes more."""
    return second if second and (first is None or second.is_whole > first.is_whole) else first


def decodes(samples: NDArray[np.complex64], settings: FrameSettings) -> TrialResult | None:
    """What exactly these settings find."""
    return _trial(samples, settings, [settings.sf], [settings.offset])[0]


def explore(
    samples: NDArray[np.complex64], settings: FrameSettings, sfs: Sequence[int], offsets_hz: Sequence[float]
) -> TrialResult | None:
    """What these channels hold with any sync word, IQ sense, LDRO and kind of header."""
    settings, best = settings.replace(sync_word=None), None
    for invert_iq in (settings.invert_iq, not settings.invert_iq):
        given = settings.replace(invert_iq=invert_iq)
        found, seen = _trial(samples, given, sfs, offsets_hz)
        ordinary = given.replace(implicit_header=False, payload_len=None, test_len=0)
        has_preamble = bool(seen.frames or seen.bad_headers or seen.cut_off)
        if has_preamble and not _is_whole(found) and (given.implicit_header or given.test_len):
            found = better(found, _trial(samples, ordinary, sfs, offsets_hz)[0])
        if found and not found.is_whole:
            other = found.settings.replace(ldro="off" if found.settings.uses_ldro else "on")
            found = better(found, decodes(samples, other))
        if has_preamble and not _is_whole(found):
            found = better(found, _without_header(samples, ordinary, sfs, offsets_hz))
        best = better(best, found)
        if _is_whole(best) or not seen.other_iq:
            break
    return best


def _is_whole(found: TrialResult | None) -> bool:
    return found is not None and found.is_whole


def _frames(receiver: Receiver, samples: NDArray[np.complex64], silence: int = 0) -> Iterator[ReceivedFrame]:
    for start in range(0, samples.size, _PIECE_SAMPLES):
        yield from receiver.push(samples[start : start + _PIECE_SAMPLES])
    for _ in range(silence):
        yield from receiver.push(np.zeros(_PIECE_SAMPLES, np.complex64))
    yield from receiver.flush()


def _silence_pieces(settings: FrameSettings, sf: int) -> int:
    """Enough to let the longest frame end, so that one which is cut off still shows its header."""
    longest = settings.replace(sf=sf, cr=4, ldro="on").layout(MAX_PAYLOAD_LEN).symbols
    samples = max(longest, settings.test_len) * (1 << sf) * settings.sample_rate / settings.bw
    return min(int(samples / _PIECE_SAMPLES) + 1, _MAX_SILENCE_PIECES)


def _trial(
    samples: NDArray[np.complex64], settings: FrameSettings, sfs: Sequence[int], offsets_hz: Sequence[float]
) -> tuple[TrialResult | None, ReceiverSummary]:
    best = None
    for silence in (0, _silence_pieces(settings, max(sfs))):
        receiver = Receiver(settings, sf=list(sfs), offset=list(offsets_hz))
        for frame in _frames(receiver, samples, silence):
            best = better(best, _judged(frame, settings))
            if _is_whole(best) or (best and silence):
                break
        if best or not receiver.summary.cut_off:
            break
    return best, receiver.summary


def _heard_with(frame: ReceivedFrame, settings: FrameSettings) -> FrameSettings:
    return settings.replace(sf=frame.sf, offset=frame.offset_hz, sync_word=frame.sync_word)


def _judged(frame: ReceivedFrame, settings: FrameSettings) -> TrialResult | None:
    heard = _heard_with(frame, settings)
    if frame.sequence is not None or (frame.crc_ok and len(frame.payload) > 1):
        return TrialResult(heard, True, frame.cfo_hz, frame.snr_db)
    if settings.implicit_header:
        return None
    # One random header in 64 passes its check, but then its symbols are not those that would be sent.
    sent = encode_frame(frame.payload, heard.replace(cr=frame.cr, crc=frame.crc_ok is not None))
    agrees = frame.symbols == sent
    if not frame.crc_ok and np.count_nonzero(agrees[:FIRST_BLOCK_SYMBOLS]) < _SURE_HEADER_SYMBOLS:
        return None
    is_whole = frame.crc_ok or (
        frame.crc_ok is None and agrees.mean() > 0.7 and not has_other_ldro(frame, heard)
    )
    return TrialResult(heard, bool(is_whole), frame.cfo_hz, frame.snr_db)


def _without_header(
    samples: NDArray[np.complex64], settings: FrameSettings, sfs: Sequence[int], offsets_hz: Sequence[float]
) -> TrialResult | None:
    """Reads the first frame as the longest with an implicit header, and asks the CRC for its length."""
    longest = settings.replace(implicit_header=True, payload_len=MAX_PAYLOAD_LEN, cr=4, ldro="on", crc=True)
    receiver = Receiver(longest, sf=list(sfs), offset=list(offsets_hz))
    frame = next(_frames(receiver, samples, _silence_pieces(settings, max(sfs))), None)
    if frame is None:
        return None
    heard = _heard_with(frame, longest)
    modes = (settings.ldro, "off" if heard.replace(ldro=settings.ldro).uses_ldro else "on")
    codes = [heard.replace(cr=cr, ldro=ldro) for ldro in modes for cr in range(1, 5)]
    code = max(codes, key=lambda each: _agreement(frame, each))
    for length in range(2, MAX_PAYLOAD_LEN + 1):
        guess = code.replace(payload_len=length)
        symbols = frame.symbols[: guess.layout(length).symbols]
        decoded = decode_frame(symbols, guess)
        if decoded.crc_ok and np.mean(encode_frame(decoded.payload, guess) == symbols) > 0.5:
            return decodes(samples, guess)
    return None


def _agreement(frame: ReceivedFrame, settings: FrameSettings) -> int:
    """How many of the frame's first symbols are codewords of this coding rate and LDRO."""
    short = settings.replace(payload_len=_JUDGED_SYMBOLS, crc=False)
    sent = encode_frame(
        decode_frame(frame.symbols[: short.layout(_JUDGED_SYMBOLS).symbols], short).payload, short
    )
    return int(np.count_nonzero(sent[:_JUDGED_SYMBOLS] == frame.symbols[:_JUDGED_SYMBOLS]))
