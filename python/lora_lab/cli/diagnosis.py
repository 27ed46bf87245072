"""Says what a listener saw. A flag is suggested only if it was seen to decode a header."""

from collections.abc import Iterator, Sequence

from ..frame_layout import FIRST_BLOCK_SYMBOLS
from ..listening import Listener, Suggestion
from ..listening.hints import OVERLAP, Hint
from ..phy import FrameSettings, frame_duration_s
from ..phy.frame.bandwidths import RADIO_BANDWIDTHS_HZ, true_bandwidth_hz
from ..phy.frame.settings import MIN_PREAMBLE_LEN
from ..recording import SampleSource
from .radio_options import plural

NO_SIGNAL = "all samples are the same: the radio gave no signal"
_NARROW_SEARCH_S = 60.0


class Diagnosis:
    """Words for the user, in the flags that they have typed.

    Args:
        listener: It is only read.
        centre_hz: With it, a channel is named by its frequency and not by its offset.
        names_iq: An IQ sense is named with --iq, and not with --invert-iq.
    """

    def __init__(self, listener: Listener, centre_hz: float | None, *, names_iq: bool) -> None:
        self._listener, self._centre_hz, self._names_iq = listener, centre_hz, names_iq

    def report(self, thorough: bool, *, is_explained: bool = False) -> Iterator[str]:
        """After the frames. `is_explained` says that settings which decode were suggested earlier."""
        listener, summary = self._listener, self._listener.summary
        seconds = summary.samples / listener.settings.sample_rate
        frames = plural(summary.frames, "frame") if summary.frames else "no frames"
        failed = f", of which {summary.crc_errors:,} failed the CRC" if summary.crc_errors else ""
        yield f"{frames} in {seconds:.4g} s{failed}"
        yield from _faults(listener)
        if suggestions := listener.suggestions(thorough):
            yield from self.of_suggestions(suggestions)
            return
        hints = list(listener.hints.of_frames())
        if thorough and OVERLAP not in hints and listener.cancelling_finds_more():
            hints.append(OVERLAP)
        yield from map(self.of_hint, hints)
        if summary.frames > summary.crc_errors:
            yield from _left_out(listener)
        elif not listener.has_signal:
            yield NO_SIGNAL
        elif undecoded := [*_undecoded(listener), *_other_sfs(listener)]:
            yield from undecoded
        elif not (summary.cut_off or is_explained):
            yield _no_preamble(listener, seconds, thorough)

    def of_hint(self, hint: Hint) -> str:
        if hint.setting == "iq" and not self._names_iq:
            return f"{hint.seen}: {'try' if hint.value == 'inverted' else 'leave out'} --invert-iq"
        return f"{hint.seen}: try --{hint.setting.replace('_', '-')} {hint.value}".rstrip()

    def of_suggestions(self, suggestions: list[Suggestion]) -> Iterator[str]:
        first, *others = suggestions
        if self._listener.settings.implicit_header and not first.settings.implicit_header:
            found = "these frames have an explicit header"
        else:
            found = f"other settings {'find LoRa' if first.is_whole else 'decode a header'} here"
        yield f"{found}: {self.cure(first)}"
        for other in others:
            yield f"a wrong bandwidth and a wrong sample rate look alike: or {self.cure(other)}"

    def cure(self, suggestion: Suggestion) -> str:
        """The flags to add and to leave out."""
        given, found = self._listener.settings, suggestion.settings
        added = list(_channel_flags(self._listener, suggestion, self._centre_hz))
        removed: list[str] = []
        if found.sync_word != given.sync_word:
            added.append(f"--sync-word 0x{found.sync_word or 0:02X}")
        if found.ldro != given.ldro:
            added.append(f"--ldro {found.ldro}")
        if found.invert_iq != given.invert_iq and self._listener.iq != "both":
            if self._names_iq:
                added.append(f"--iq {'inverted' if found.invert_iq else 'normal'}")
            else:
                (added if found.invert_iq else removed).append("--invert-iq")
        if given.test_len and not found.test_len:
            removed.append("--test-len")
        if given.implicit_header and not found.implicit_header:
            removed += ["--implicit-header", "--payload-len"]
        if found.implicit_header and not found.test_len:
            added += ["--implicit-header"] * (not given.implicit_header)
            if not given.implicit_header or (found.payload_len, found.cr) != (given.payload_len, given.cr):
                added.append(f"--payload-len {found.payload_len} --cr 4/{4 + found.cr}")
            removed += ["--no-crc"] * (found.crc > given.crc)
        parts = [f"leave out {' and '.join(removed)}"] * bool(removed) + [f"try {' '.join(added)}"] * bool(
            added
        )
        return ", and ".join(parts)


def narrower_flags(source: SampleSource, settings: FrameSettings, sfs: Sequence[int]) -> str | None:
    """Flags that decode a recording whose sample rate is below the bandwidth of `settings`."""
    fitting_hz = [hz for hz in RADIO_BANDWIDTHS_HZ if hz <= source.sample_rate]
    if not fitting_hz:
        return None
    narrow = settings.replace(bw=max(fitting_hz))
    listener = Listener(source, narrow, sf=sfs, seconds=_NARROW_SEARCH_S)
    if any(frame.crc_ok is not False for frame in listener):
        return f"try --bw {narrow.bw:.10g}"
    for found in listener.suggestions():
        if found.settings.sample_rate == source.sample_rate:
            cure = Diagnosis(listener, None, names_iq=False).cure(found)
            return cure if found.settings.bw != narrow.bw else f"{cure}, with --bw {narrow.bw:.10g}"
    return None


def _left_out(listener: Listener) -> Iterator[str]:
    """What was lost beside the good frames."""
    summary = listener.summary
    if summary.bad_headers:
        yield f"{plural(summary.bad_headers, 'more frame')} lost to a bad {_header_name(listener)}"
    for sync_word, count in summary.other_sync_words.most_common(3):
        yield (
            f"{plural(count, 'preamble')} with sync word 0x{sync_word:02X} left out, "
            "from another network or misread: --sync-word any takes all"
        )
    yield from _other_sfs(listener)


def _faults(listener: Listener) -> Iterator[str]:
    summary = listener.summary
    if summary.bad_samples:
        yield f"{plural(summary.bad_samples, 'sample')} NaN, infinite or absurdly large: taken as 0"
    if listener.dropped_s:
        yield f"{listener.dropped_s:.4g} s of samples were dropped while recording"
    if listener.unknown_gaps:
        yield f"the samples have {plural(listener.unknown_gaps, 'gap')} of unknown length, which time_s omits"
    if listener.away_s:
        yield f"the radio was tuned away for {listener.away_s:.4g} s: --frequency names other channels"
    if summary.cut_off:
        is_broken = listener.has_gaps
        cause = (
            "by a gap or the recording's end" if is_broken else "as the recording ends early, or is truncated"
        )
        yield f"{plural(summary.cut_off, 'frame')} cut off, {cause}"


def _channel_flags(listener: Listener, suggestion: Suggestion, centre_hz: float | None) -> Iterator[str]:
    given, found = listener.settings, suggestion.settings
    if suggestion.iq_format:
        yield f"--iq-format {suggestion.iq_format}"
    if found.sf not in listener.sfs:
        yield f"--sf {found.sf}"
    if found.bw != given.bw:
        yield f"--bw {found.bw:.10g}" + " --literal-bw" * (true_bandwidth_hz(found.bw) != found.bw)
    if found.sample_rate != given.sample_rate:
        yield f"--sample-rate {found.sample_rate:.10g}"
    if suggestion.offset_hz not in listener.offsets_hz:
        flag, zero_hz = ("--offset", 0.0) if centre_hz is None else ("--frequency", centre_hz)
        yield f"{flag} {zero_hz + suggestion.offset_hz:.10g}"


def _header_name(listener: Listener) -> str:
    return "sequence number" if listener.settings.test_len else "header"


def _other_sfs(listener: Listener) -> Iterator[str]:
    if heard := sorted(listener.summary.other_sfs):
        yield f"preambles were also heard at {', '.join(f'SF{sf}' for sf in heard)}"


def _undecoded(listener: Listener) -> Iterator[str]:
    """What looked like LoRa, though no settings decoded it."""
    summary, settings = listener.summary, listener.settings
    for sync_word, count in summary.other_sync_words.most_common(3):
        yield f"{plural(count, 'preamble')} with sync word 0x{sync_word:02X}, but no header was decoded"
    if summary.other_iq:
        seen = "normal" if settings.invert_iq else "inverted"
        yield f"{plural(summary.other_iq, 'preamble')} with {seen} IQ, but no header was decoded"
    if summary.other_ldro:
        other = "off" if settings.uses_ldro else "on"
        yield f"{plural(summary.other_ldro, 'frame')} passed the CRC with LDRO {other}: try --ldro {other}"
    elif summary.crc_errors:
        yield "every CRC failed, also with other settings: the frames are weak, or samples were dropped"
    if summary.bad_headers:
        others = (
            "of another length or seed" if settings.test_len else "test frames, or have no header and no CRC"
        )
        preambles = plural(summary.bad_headers, "preamble")
        yield f"{preambles} with a bad {_header_name(listener)}: the frames are weak, or are {others}"


def _no_preamble(listener: Listener, seconds: float, has_searched: bool) -> str:
    settings = listener.settings
    shortest = settings.replace(sf=min(listener.sfs), preamble_len=MIN_PREAMBLE_LEN)
    if seconds < (shortest_s := frame_duration_s(FIRST_BLOCK_SYMBOLS, shortest)):
        return f"the recording is too short, or truncated: the shortest frame lasts {shortest_s:.3g} s"
    sfs = ", ".join(f"SF{sf}" for sf in listener.sfs)
    others = ", and other settings found no LoRa either" if has_searched else ""
    return f"no preamble of {sfs}, {settings.bw:.8g} Hz wide{others}: check the radio's frequency and gain"
