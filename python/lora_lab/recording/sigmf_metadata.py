"""What SigMF metadata says of its samples, read as people save it."""

import dataclasses
import functools
import itertools
import json
import re
from datetime import datetime
from pathlib import Path
from typing import IO, Any

from sigmf.sigmffile import SigMFFile, dtype_info

from .. import checks, values
from ..errors import InputError, ParameterError
from .interpolation import MAX_RATIO
from .names import SIGMF_META
from .samples import MAX_FREQUENCY_HZ, MAX_SAMPLE_RATE, Dataset, SampleFormat, Segment, Warn

_DATATYPE = re.compile(r"[cr](f32|f64|[iu](8|16|32))(_[lb]e)?")
_CAPTURE_RATE_KEYS = ("core:sample_rate", "sdrangel:sample_rate")
_SHA512 = re.compile(r"[0-9a-f]{128}")
# Parsed JSON takes many times the memory of its text.
_MAX_OBJECTS = 400_000
_MAX_VALUES = 3_000_000


@dataclasses.dataclass(frozen=True)
class Metadata:
    """The fields that bear on reading. `data_name` is set where the samples have a name of their own."""

    sample_format: SampleFormat
    sample_rate: float | None
    data_name: str | None
    segments: tuple[Segment, ...]
    rates: tuple[float, ...]  # of each segment, if they differ
    headers: dict[int, int]  # their bytes, by the sample that they stand before
    trailing_bytes: int
    described_samples: int
    sha512: str | None

    def dataset(self, stream: IO[bytes], size_bytes: int) -> Dataset:
        """Of the data file, which has this size."""
        sample_bytes, length_bytes = self.sample_format.sample_bytes, size_bytes - self.trailing_bytes
        headers = {start * sample_bytes: header_bytes for start, header_bytes in self.headers.items()}
        for position, header_bytes in headers.items():  # a truncated file lacks the later ones
            if position < length_bytes:
                length_bytes = max(position, length_bytes - header_bytes)
        stream.seek(min(headers.pop(0, 0), size_bytes))
        return Dataset(
            stream,
            self.sample_format,
            self.sample_rate,
            max(0, length_bytes),
            self.described_samples * sample_bytes,
            self.sha512 if length_bytes == size_bytes else None,
            self.segments,
            headers,
            self.rates,
        )


def parse_metadata(text: str, folder: Path, warn: Warn) -> Metadata:
    """Only the fields that we use are checked: few files in the wild pass the whole schema."""
    if not text.strip():
        raise InputError("the SigMF metadata is empty: copy or record it again")
    if text.count("{") + text.count("[") > _MAX_OBJECTS or text.count(",") > _MAX_VALUES:
        raise InputError(
            f"the SigMF metadata is too large, as the limit is {_MAX_OBJECTS:,} objects and "
            f"{_MAX_VALUES:,} values: remove annotations"
        )
    try:
        document = json.loads(text, object_pairs_hook=_tidy_object)
        _refuse_a_collection(document, folder)
        return _metadata(document, warn)
    except json.JSONDecodeError as error:
        if "\ufffd" in text.splitlines()[: error.lineno][-1]:
            raise InputError(
                f"line {error.lineno} of the SigMF metadata is not UTF-8: save it as UTF-8"
            ) from None
        fault = "is truncated" if text.count("{") > text.count("}") else "is no valid JSON"
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(
            f"the SigMF metadata {fault}: mend {place} ({error.msg.removesuffix(' at')})"
        ) from None
    except InputError:
        raise
    except ParameterError as error:
        raise InputError(f"in the SigMF metadata, {error}") from None
    except (RecursionError, ValueError):
        raise InputError("the SigMF metadata is nested too deeply, or holds an endless number") from None


@functools.lru_cache(maxsize=256)
def _tidy_key(key: str) -> str:
    return values.plain(key).lower()


def _tidy_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        key = _tidy_key(key)
        if key.startswith(("core:", "sdrangel:sample_rate")) and key in fields and fields[key] != value:
            raise InputError(f"the SigMF metadata gives {key[:40]!r} twice, with different values: keep one")
        fields[key] = value
    return {key: value for key, value in fields.items() if value not in (None, "")}


def _number(fields: dict[str, Any], key: str, default: int | None = None) -> Any:
    value = fields.get(key, default)
    return (
        values.number(key, value, "Hz" if key.endswith(("rate", "frequency")) else None)
        if isinstance(value, str)
        else value
    )


def _count(fields: dict[str, Any], key: str) -> int:
    return checks.whole(key, _number(fields, key, 0), 0)


def _section(document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    section = document.get(key) or []
    section = [section] if isinstance(section, dict) else section
    if not isinstance(section, list) or not all(isinstance(item, dict) for item in section):
        raise checks.refuse(key, section, "a list of objects")
    return section


def _refuse_a_collection(document: Any, folder: Path) -> None:
    collection = document.get("collection") if isinstance(document, dict) else None
    if not isinstance(collection, dict) or SigMFFile.GLOBAL_KEY in document:
        return
    streams = collection.get("core:streams")
    paths = []
    for stream in streams[:3] if isinstance(streams, list) else ():
        # A stream is {"name": ..., "hash": ...}, or in older files [name, hash].
        name = stream.get("name") if isinstance(stream, dict) else stream
        name = name[0] if isinstance(name, list) and name else name
        if isinstance(name, str) and name.isprintable():
            paths.append(str(folder / (name[:200].removesuffix(SIGMF_META) + SIGMF_META)))
    example = f", such as {' or '.join(paths)}" if paths else ""
    raise InputError(
        f"this is a SigMF collection, which only lists recordings: name the {SIGMF_META} file of one{example}"
    )


def _segments(captures: list[tuple[int, dict[str, Any]]], warn: Warn) -> tuple[Segment, ...]:
    """A capture that leaves out its frequency or its global index goes on from the one before."""
    segments = [Segment()]
    lead: int | None = None  # of the global index over the index in the file
    restarts = 0
    for start, capture in captures:
        last, dropped = segments[-1], 0
        frequency_hz = _number(capture, "core:frequency") or last.frequency_hz
        if frequency_hz is not None:
            frequency_hz = checks.real("core:frequency", frequency_hz, -MAX_FREQUENCY_HZ, MAX_FREQUENCY_HZ)
        if "core:global_index" in capture:
            before, lead = lead, _count(capture, "core:global_index") - _count(capture, "core:sample_start")
            dropped = 0 if before is None else lead - before
        lead = lead or 0
        restarts += dropped < 0
        if last.frequency_hz is None and frequency_hz is not None:  # then it held from the start
            segments = [segment._replace(frequency_hz=frequency_hz) for segment in segments]
        if start == last.start:
            segments[-1] = Segment(start, frequency_hz, last.dropped + max(0, dropped) if start else 0)
        elif dropped > 0 or frequency_hz != segments[-1].frequency_hz:
            segments.append(Segment(start, frequency_hz, max(0, dropped)))
    if restarts:
        warn("core:global_index runs backwards, so it does not tell how many samples were lost there")
    return tuple(segments)


def _with_rates(
    segments: tuple[Segment, ...], captures: list[tuple[int, dict[str, Any]]], rate: float | None
) -> tuple[tuple[Segment, ...], list[float]]:
    """The segments, cut also where the rate changes, and the rate of each, if any is told.

    SigMF has one rate for a file, but SDRangel tells one in each capture. There 0 means no change.
    """
    changes = {} if rate is None else {0: rate}
    for start, capture in captures:
        for key in _CAPTURE_RATE_KEYS:
            if told := _number(capture, key):
                changes[start if changes else 0] = checks.real(key, told, 1, MAX_SAMPLE_RATE)
    if not changes:
        return segments, []
    if max(changes.values()) > MAX_RATIO * min(changes.values()):
        raise InputError(
            f"its sample rate changes between {min(changes.values()):.10g} and {max(changes.values()):.10g}, "
            f"but the limit is a factor of {MAX_RATIO:,}: split the recording"
        )
    known = {segment.start: segment for segment in segments}
    cut, rates = [segments[0]], [changes[0]]
    for start in sorted(known.keys() | changes.keys())[1:]:
        if start in known or changes[start] != rates[-1]:
            cut.append(known.get(start, Segment(start, cut[-1].frequency_hz)))
            rates.append(changes.get(start, rates[-1]))
    return tuple(cut), rates


def _time_of(capture: dict[str, Any]) -> datetime | None:
    """To the second, whatever stands between the numbers."""
    numbers = re.findall(r"[0-9]{1,4}", str(capture.get("core:datetime"))[:40])
    try:
        return datetime.strptime(" ".join(numbers[:6]), "%Y %m %d %H %M %S")
    except ValueError:
        return None


def _warn_of_pauses(captures: list[tuple[int, dict[str, Any]]], lowest_rate: float, warn: Warn) -> None:
    """A time is too coarse to count the samples of a gap, but it shows that the recorder was stopped."""
    for (start, capture), (end, following) in itertools.pairwise(captures):
        began, went_on = _time_of(capture), _time_of(following)
        if began is None or went_on is None:
            continue
        # Some releases of SDRangel give the time at which a capture ends.
        duration_s = max(end - start, _count(following, "core:length")) / lowest_rate
        if "core:global_index" not in following and (went_on - began).total_seconds() > duration_s + 2:
            warn(
                "core:datetime shows a pause between two captures, which is not followed: "
                "frames that were sent in it look lost, so take no error rate from this file"
            )
            return


def _placed(captures: list[dict[str, Any]], offset: int) -> list[tuple[int, dict[str, Any]]]:
    """In order, each with its first sample's index in the file. Some writers count that from `offset`."""
    starts = [_count(capture, "core:sample_start") for capture in captures]
    first = offset if min(starts, default=0) >= offset else 0
    return sorted(zip((start - first for start in starts), captures, strict=True), key=lambda pair: pair[0])


def _metadata(document: Any, warn: Warn) -> Metadata:
    fields = document.get(SigMFFile.GLOBAL_KEY) if isinstance(document, dict) else None
    if not isinstance(fields, dict):
        raise InputError(
            'this JSON is no SigMF metadata, as it has no "global" object: name a .sigmf-meta file'
        )
    channels = _number(fields, "core:num_channels", 1)
    if channels != 1:
        raise checks.refuse("core:num_channels", channels, "a recording of one channel")
    if (rate := _number(fields, "core:sample_rate")) is not None:
        rate = checks.real("core:sample_rate", rate, 1, MAX_SAMPLE_RATE)
    captures = _section(document, SigMFFile.CAPTURE_KEY)
    placed = _placed(captures, _count(fields, "core:offset"))
    headers: dict[int, int] = {}
    for start, capture in placed:
        if size_bytes := _count(capture, "core:header_bytes"):
            headers[start] = headers.get(start, 0) + size_bytes
    ends = (
        _count(item, "core:sample_start") + _count(item, "core:sample_count")
        for item in captures + _section(document, SigMFFile.ANNOTATION_KEY)
    )
    segments, rates = _with_rates(_segments(placed, warn), placed, rate)
    if rates:
        _warn_of_pauses(placed, min(rates), warn)
    sha512 = str(fields.get("core:sha512")).strip().lower()
    return Metadata(
        sample_format=_sample_format(fields.get("core:datatype")),
        sample_rate=rates[0] if rates else None,
        data_name=_data_name(fields.get("core:dataset")),
        segments=segments,
        rates=tuple(rates) if len(set(rates)) > 1 else (),
        headers=headers,
        trailing_bytes=_count(fields, "core:trailing_bytes"),
        described_samples=max(0, max(ends, default=0) - _count(fields, "core:offset")),
        sha512=sha512 if _SHA512.fullmatch(sha512) else None,
    )


def _sample_format(datatype: Any) -> SampleFormat:
    name = values.plain(datatype).lower() if isinstance(datatype, str) else ""
    if not _DATATYPE.fullmatch(name):
        raise checks.refuse("core:datatype", datatype, "a SigMF type such as cf32_le, ci16_le, ci8 or cu8")
    info = dtype_info(name if "_" in name else f"{name}_le")
    if not info["is_complex"]:
        raise checks.refuse("core:datatype", datatype, "a recording of complex samples: these are real")
    return SampleFormat(info["component_dtype"].str)


def _data_name(name: Any) -> str | None:
    if name is not None and not (
        isinstance(name, str) and re.fullmatch(r"[^/\\]{1,200}", name) and name.isprintable()
    ):
        raise checks.refuse("core:dataset", name, "the bare name of a file beside the metadata")
    return name
