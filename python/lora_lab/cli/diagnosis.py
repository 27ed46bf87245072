"""Says what a listener saw. A flag is suggested only if it was seen to decode a header."""

from collections.abc import Iterator

from ..frame_layout import FIRST_BLOCK_SYMBOLS
from ..listening import Listener, Suggestion
from ..phy import frame_duration_s
from ..phy.frame.bandwidths import true_bandwidth_hz
from ..phy.frame.settings import MIN_PREAMBLE_LEN
from .radio_options import plural


def report(listener: Listener, thorough: bool, centre_hz: float | None) -> Iterator[str]:
    """Lines for the user. With `centre_hz`, a channel is named by its frequency and not by its offset."""
    summary = listener.summary
    seconds = summary.samples / listener.settings.sample_rate
    frames = plural(summary.frames, "frame") if summary.frames else "no frames"
    failed = f", of which {summary.crc_errors:,} failed the CRC" if summary.crc_errors else ""
    yield f"{frames} in {seconds:.4g} s{failed}"
    yield from _faults(listener)
    suggestions = listener.suggestions(thorough)
    if suggestions:
        yield from _hints(listener, suggestions, centre_hz)
    elif summary.frames > summary.crc_errors:
        if summary.bad_headers:
            yield f"{plural(summary.bad_headers, 'more frame')} lost to a bad {_header_name(listener)}"
        for sync_word, count in summary.other_sync_words.most_common(3):
            yield (
                f"{plural(count, 'preamble')} with sync word 0x{sync_word:02X} left out, "
                "from another network or misread: --sync-word any takes all"
            )
        yield from _other_sfs(listener)
    elif not listener.has_signal:
        yield "all samples are the same: the radio gave no signal"
    elif signs := [*_signs(listener), *_other_sfs(listener)]:
        yield from signs
    elif not summary.cut_off:
        yield _no_preamble(listener, seconds, thorough)


def _faults(listener: Listener) -> Iterator[str]:
    summary = listener.summary
    if summary.bad_samples:
        yield f"{plural(summary.bad_samples, 'sample')} NaN, infinite or absurdly large: taken as 0"
    if listener.dropped_s:
        yield f"{listener.dropped_s:.4g} s of samples were dropped while recording"
    if listener.away_s:
        yield f"the radio was tuned away for {listener.away_s:.4g} s: --frequency names other channels"
    if summary.cut_off:
        is_broken = listener.dropped_s or listener.away_s
        cause = (
            "by a gap or the recording's end" if is_broken else "as the recording ends early, or is truncated"
        )
        yield f"{plural(summary.cut_off, 'frame')} cut off, {cause}"


def _hints(listener: Listener, suggestions: list[Suggestion], centre_hz: float | None) -> Iterator[str]:
    first, *others = suggestions
    if listener.settings.implicit_header and not first.settings.implicit_header:
        found = "these frames have an explicit header"
    else:
        found = f"other settings {'find LoRa' if first.is_whole else 'decode a header'} here"
    yield f"{found}: {_cure(listener, first, centre_hz)}"
    for other in others:
        yield f"a wrong bandwidth and a wrong sample rate look alike: or {_cure(listener, other, centre_hz)}"


def _cure(listener: Listener, suggestion: Suggestion, centre_hz: float | None) -> str:
    given, found = listener.settings, suggestion.settings
    added = list(_channel_flags(listener, suggestion, centre_hz))
    removed: list[str] = []
    if found.sync_word != given.sync_word:
        added.append(f"--sync-word 0x{found.sync_word or 0:02X}")
    if found.ldro != given.ldro:
        added.append(f"--ldro {found.ldro}")
    if found.invert_iq != given.invert_iq:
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
    parts = [f"leave out {' and '.join(removed)}"] * bool(removed) + [f"try {' '.join(added)}"] * bool(added)
    return ", and ".join(parts)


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


def _signs(listener: Listener) -> Iterator[str]:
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
