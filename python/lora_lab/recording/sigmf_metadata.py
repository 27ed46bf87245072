"""What SigMF metadata says of its samples, read as people save it."""

import dataclasses
import json
import re
from typing import IO, Any

from sigmf.sigmffile import SigMFFile, dtype_info

from .. import checks, values
from ..errors import InputError, ParameterError
from .samples import MAX_SAMPLE_RATE, Dataset, SampleFormat

_DATATYPE = re.compile(r"[cr](f32|f64|[iu](8|16|32))(_[lb]e)?")
_SHA512 = re.compile(r"[0-9a-f]{128}")


@dataclasses.dataclass(frozen=True)
class Metadata:
    """The fields that bear on reading. `data_name` is set where the samples have a name of their own."""

    sample_format: SampleFormat
    sample_rate: float | None
    data_name: str | None
    header_bytes: int
    trailing_bytes: int
    described_samples: int
    sha512: str | None

    def dataset(self, stream: IO[bytes], size_bytes: int) -> Dataset:
        """Of the data file, which has this size."""
        stream.seek(min(self.header_bytes, size_bytes))
        padding = self.header_bytes + self.trailing_bytes
        return Dataset(
            stream,
            self.sample_format,
            self.sample_rate,
            max(0, size_bytes - padding) if padding else None,
            self.described_samples * self.sample_format.sample_bytes,
            None if padding else self.sha512,
        )


def parse_metadata(text: str) -> Metadata:
    """Only the fields that we use are checked: few files in the wild pass the whole schema."""
    if not text.strip():
        raise InputError("the SigMF metadata is empty: copy or record it again")
    try:
        return _metadata(json.loads(text, object_pairs_hook=_tidy_object))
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


def _tidy_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        key = values.plain(key).lower()
        if key.startswith("core:") and key in fields and fields[key] != value:
            raise InputError(f"the SigMF metadata gives {key[:40]!r} twice, with different values: keep one")
        fields[key] = value
    return {key: value for key, value in fields.items() if value not in (None, "")}


def _number(fields: dict[str, Any], key: str, default: int | None = None) -> Any:
    value = fields.get(key, default)
    return values.number(key, value) if isinstance(value, str) else value


def _count(fields: dict[str, Any], key: str) -> int:
    return checks.whole(key, _number(fields, key, 0), 0)


def _section(document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    section = document.get(key) or []
    section = [section] if isinstance(section, dict) else section
    if not isinstance(section, list) or not all(isinstance(item, dict) for item in section):
        raise checks.refuse(key, section, "a list of objects")
    return section


def _metadata(document: Any) -> Metadata:
    fields = document.get(SigMFFile.GLOBAL_KEY) if isinstance(document, dict) else None
    if not isinstance(fields, dict):
        raise InputError(
            'this JSON is no SigMF metadata, as it has no "global" object: name a .sigmf-meta file'
        )
    channels = _number(fields, "core:num_channels", 1)
    if channels != 1:
        raise checks.refuse("core:num_channels", channels, "a recording of one channel")
    rate = _number(fields, "core:sample_rate")
    captures = _section(document, SigMFFile.CAPTURE_KEY)
    headers = [_count(capture, "core:header_bytes") for capture in captures]
    if any(headers[1:]):
        raise InputError("the SigMF dataset has headers between its captures: save it as plain samples")
    ends = (
        _count(item, "core:sample_start") + _count(item, "core:sample_count")
        for item in captures + _section(document, SigMFFile.ANNOTATION_KEY)
    )
    sha512 = str(fields.get("core:sha512")).strip().lower()
    return Metadata(
        sample_format=_sample_format(fields.get("core:datatype")),
        sample_rate=None if rate is None else checks.real("core:sample_rate", rate, 1, MAX_SAMPLE_RATE),
        data_name=_data_name(fields.get("core:dataset")),
        header_bytes=sum(headers),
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
