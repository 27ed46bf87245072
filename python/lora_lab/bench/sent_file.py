"""A run as an IQ file that carries its schedule: in SigMF metadata, or else in a file beside it."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError
from ..recording import write_recording
from ..recording.names import (
    SIGMF_ARCHIVES,
    SIGMF_DATA,
    SIGMF_META,
    STANDARD_STREAM,
    ends_with,
    format_of,
    sigmf_twin,
)
from ..text_files import check_writable, read_text, write_text
from .sender import BenchSender

_KEY = "lora_lab:bench"
_EXTENSION = {"name": "lora_lab", "version": "1.0.0", "optional": True}
_BESIDE = ".bench.json"


def schedule_path(path: Path) -> Path:
    """The file that holds the schedule of these samples."""
    if ends_with(path, SIGMF_META, SIGMF_DATA) or (
        not path.exists() and sigmf_twin(path, SIGMF_META).exists()
    ):
        return sigmf_twin(path, SIGMF_META)
    return path if ends_with(path, _BESIDE) else path.with_name(path.name + _BESIDE)


def write_sent(
    name: str,
    sender: BenchSender,
    chunks: Iterable[NDArray[np.complex64]],
    *,
    iq_format: str | None = None,
    frequency_hz: float | None = None,
    overwrite: bool = False,
) -> None:
    """Writes `chunks`, which are the sender's, and their schedule. `frequency_hz` is the channel's."""
    schedule, path = sender.schedule, Path(name)
    is_file = name != STANDARD_STREAM and (path.is_file() or not path.exists())
    is_pair = format_of(path, iq_format) == "sigmf" and not ends_with(path, *SIGMF_ARCHIVES)
    if not is_pair and ends_with(path, SIGMF_DATA):  # `read_sent` would look for its metadata
        raise checks.refuse(
            "iq_format", iq_format, f"a name such as a.{iq_format}, as SigMF is written in cf32"
        )
    notes_path = sigmf_twin(path, SIGMF_META) if is_pair else path.with_name(path.name + _BESIDE)
    if is_file:
        check_writable(notes_path, overwrite=overwrite)
    write_recording(
        name,
        chunks,
        sender.n_samples,
        sender.sample_rate,
        iq_format,
        overwrite=overwrite,
        description=f"{len(schedule):,} LoRa frames from `lora-lab measure`, at {sender.offset:+.10g} Hz",
        frequency_hz=None if frequency_hz is None else frequency_hz - sender.offset,
    )
    if is_file:
        document: dict[str, Any] = json.loads(read_text(notes_path)) if is_pair else {"global": {}}
        document["global"] |= {"core:extensions": [_EXTENSION], _KEY: sender.as_dict()}
        write_text(notes_path, json.dumps(document, indent=4) + "\n")


def written_sample_rate(path: Path) -> float | None:
    """Of samples that `write_sent` wrote with their schedule beside them. None for any other file."""
    beside = path.parent / (path.name + _BESIDE)
    return read_sent(beside).sample_rate if beside.is_file() else None


def read_sent(path: Path) -> BenchSender:
    """The sender that wrote a file. The samples themselves need not be there any more."""
    notes_path = schedule_path(path)
    if path.exists() and not notes_path.exists():
        raise InputError(f"{path} has no {notes_path.name} beside it: name a file that `measure` wrote")
    text = read_text(notes_path if notes_path.exists() else path, lenient=True)
    try:
        return BenchSender.from_dict(json.loads(text)["global"][_KEY])
    except InputError as error:
        raise InputError(f"{notes_path}: {error}") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(
            f"{notes_path} holds no schedule, or is damaged: name a file that `measure` wrote with --send-to"
        ) from None
