"""Says what a receiver saw, and when nothing decodes, which flag would help."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..phy import Receiver
from ..phy.frame.codec import FIRST_BLOCK_SYMBOLS
from ..phy.frame.settings import MIN_PREAMBLE_LEN
from ..phy.frame.waveform import frame_duration_s
from ..phy.survey import Sign, find_channel, sign_of
from ..recording.samples import RAW_FORMATS
from .radio_options import plural

_KEPT_SAMPLES = 1 << 22


class Diagnosis:
    """Keeps a stream's first samples, to try them with other settings, until a frame decodes."""

    def __init__(self, receiver: Receiver, iq_format: str) -> None:
        self._summary = receiver.summary
        self._settings = receiver.settings
        self._iq_format = iq_format
        self._kept: list[NDArray[np.complex64]] = []
        self._room = _KEPT_SAMPLES
        self._has_signal = False

    def observe(self, samples: NDArray[np.complex64]) -> None:
        """Takes the samples that the receiver has just had."""
        if self._has_decoded:
            self._kept = []
            return
        if self._room > 0:
            self._kept.append(samples[: self._room])
            self._room -= samples.size
        with np.errstate(invalid="ignore"):
            self._has_signal = self._has_signal or bool((samples != self._kept[0][0]).any())

    @property
    def _has_decoded(self) -> bool:
        return self._summary.frames > self._summary.crc_errors

    @property
    def _header_name(self) -> str:
        return "sequence number" if self._settings.test_len else "header"

    def report(self, *, search: bool) -> Iterator[str]:
        """Lines for the user. `search` allows some seconds for trying other settings."""
        summary = self._summary
        seconds = summary.samples / self._settings.sample_rate
        frames = plural(summary.frames, "frame") if summary.frames else "no frames"
        failed = f", of which {summary.crc_errors:,} failed the CRC" if summary.crc_errors else ""
        yield f"{frames} in {seconds:.4g} s{failed}"
        if summary.bad_samples:
            yield f"{plural(summary.bad_samples, 'sample')} NaN, infinite or absurdly large: taken as 0"
        if summary.cut_off:
            yield f"{plural(summary.cut_off, 'frame')} cut off: the recording ends early, or is truncated"
        if self._has_decoded:
            if summary.bad_headers:
                yield f"{plural(summary.bad_headers, 'more frame')} lost to a bad {self._header_name}"
        elif not self._has_signal:
            yield "all samples are the same: the radio gave no signal"
        elif search and not summary.cut_off and (flags := self._other_settings()):
            yield f"other settings find LoRa here: try {flags}"
        elif causes := list(self._causes()):
            yield from causes
        elif not summary.cut_off:
            yield self._no_preamble(seconds)

    def _causes(self) -> Iterator[str]:
        summary, settings = self._summary, self._settings
        for sync_word, count in summary.other_sync_words.most_common(3):
            shown = f"0x{sync_word:02X}"
            yield f"{plural(count, 'preamble')} with sync word {shown}: try --sync-word {shown}"
        if summary.other_iq:
            seen, cure = ("normal", "leave out") if settings.invert_iq else ("inverted", "try")
            yield f"{plural(summary.other_iq, 'preamble')} with {seen} IQ: {cure} --invert-iq"
        if summary.other_ldro:
            other = "off" if settings.uses_ldro else "on"
            frames = plural(summary.other_ldro, "frame")
            yield f"{frames} would pass the CRC with LDRO {other}: try --ldro {other}"
        elif summary.crc_errors:
            flags = "--payload-len, --cr and --no-crc" if settings.implicit_header else "--sample-rate"
            yield f"every CRC failed: the signal is too weak, samples were dropped, or check {flags}"
        if summary.bad_headers:
            flags = "--test-len and --test-seed" if settings.test_len else "--implicit-header and --test-len"
            yield (
                f"{plural(summary.bad_headers, 'preamble')} with a bad {self._header_name}: "
                f"the signal is too weak, or check {flags}"
            )

    def _no_preamble(self, seconds: float) -> str:
        settings = self._settings
        shortest_s = frame_duration_s(FIRST_BLOCK_SYMBOLS, settings.replace(preamble_len=MIN_PREAMBLE_LEN))
        if seconds < shortest_s:
            return f"the recording is too short, or truncated: the shortest frame lasts {shortest_s:.3g} s"
        return (
            f"no preamble of SF{settings.sf}, {settings.bw:.10g} Hz wide at {settings.offset:+.10g} Hz: "
            "check --sf, --bw, --offset, --sample-rate and --iq-format, and the radio's frequency and gain"
        )

    def _other_settings(self) -> str | None:
        settings = self._settings
        samples = np.concatenate(self._kept)
        self._kept = []
        if self._iq_format in RAW_FORMATS and sign_of(samples, settings) == Sign.NOTHING:
            stored = RAW_FORMATS[self._iq_format]
            data = stored.encode(samples[: _KEPT_SAMPLES * 2 // stored.sample_bytes])
            for name, other in RAW_FORMATS.items():
                if other != stored and sign_of(other.decode(data), settings) == Sign.FRAME:
                    return f"--iq-format {name}"
        found = find_channel(samples, settings)
        if found is None:
            return None
        changed = [name for name in ("sf", "bw", "offset") if getattr(found, name) != getattr(settings, name)]
        flags = " ".join(f"--{name} {getattr(found, name):.10g}" for name in changed)
        # The samples cannot tell a wrong bandwidth from a wrong rate.
        return f"{flags}, or check --sample-rate" if "bw" in changed else flags
