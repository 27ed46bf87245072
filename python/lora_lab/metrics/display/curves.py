"""Groups records into the labelled curves of a plot."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import Any

from ...link import LINK_FIELDS, PARAMETERS, Link
from ..records.schema import Record, Subject
from .rates import RATE_LABELS, is_bound, is_partly_compared

__all__ = [
    "AXIS_LABELS",
    "RATE_LABELS",
    "Curve",
    "axis_of",
    "curves_of",
    "describe",
    "predicted_subject",
    "subject_of",
    "title_and_labels",
]

AXIS_LABELS = {"snr_db": "SNR in the LoRa band (dB)", "sir_db": "SIR (dB)"}

# For the defaults that a parameter's own label cannot put into words.
_DEFAULT_PHRASES = {
    "snr_db": "no noise",
    "frame_len": "single symbols",
    "oversampling": "1 sample per chip",
    "tau": "random τ",
    "phase": "random phase",
    "payload_len": "uncoded",
    "crc": "with CRC",
    "implicit_header": "explicit header",
    "interferer_sf": "same-SF interferer",
    "interferers": "1 interferer",
    "interferer_cfo": "no carrier offset",
    "fading": "no fading",
    "sir_db": "no interferer",
}
_SUBJECT_KEYS = ("version", "kind", "unmodelled", "offset_hz", "device", *LINK_FIELDS, "frames_missed")
_NO_INTERFERER = {name: each.default for name, each in PARAMETERS.items() if each.about == "interferer"}


@dataclasses.dataclass
class Curve:
    """The points of one subject along one axis, by their place on it.

    `method` is None for a measured curve. A point is (rate, low, high). A prediction has no low and high.
    A rate of 0 with a `high` means that only this upper bound is known, whether measured or predicted.
    """

    subject: Subject
    method: str | None
    epsilon: float | None = None
    points: dict[float, tuple[float, float | None, float | None]] = dataclasses.field(default_factory=dict)

    @property
    def link(self) -> Link:
        return self.subject.link


@functools.lru_cache(maxsize=4096)
def _subject(values: tuple[Any, ...]) -> Subject:
    return Subject.of(dict(zip(_SUBJECT_KEYS, values, strict=True)))


def subject_of(record: Record, axis: str) -> Subject:
    """The subject of the record's curve along `axis`. Records repeat, and checking a link takes time."""
    values = (None if key == axis else record.get(key) for key in _SUBJECT_KEYS[:-1])
    return _subject((*values, None if record.get("frames_missed") is None else 0))


@functools.lru_cache(maxsize=4096)
def predicted_subject(subject: Subject, axis: str = "snr_db") -> Subject | None:
    """The subject whose predicted curve belongs beside this one, or None if the theory does not cover it.

    A real receiver is compared with the ideal one, which decodes soft as it does.
    """
    if subject.unmodelled:
        return None
    link = subject.link.replace(receiver="ideal")
    is_alone = link.sir_db is None and axis != "sir_db"
    return Subject(link.replace(**_NO_INTERFERER) if is_alone else link)


def axis_of(records: Sequence[Record]) -> str:
    """SNR, unless the records sweep the SIR at fewer SNRs."""
    snrs, sirs = ({record.get(key) for record in records} - {None} for key in AXIS_LABELS)
    return "sir_db" if len(snrs) <= 1 and len(sirs) > len(snrs) else "snr_db"


def curves_of(records: Iterable[Record], rate: str = "ser", axis: str = "snr_db") -> list[Curve]:
    """The `rate` curves in `records`. Counts are cumulative, so a point's last record holds.

    Links that have the same prediction share one predicted curve.
    """
    curves: dict[tuple[Subject, str | None, float | None], Curve] = {}

    def add(record: Record, subject: Subject | None, method: str | None, point: tuple[Any, Any, Any]) -> None:
        if subject and point[0] is not None:
            key = (subject, method, record.get("epsilon"))
            if key not in curves:
                curves[key] = Curve(*key)
            curves[key].points[record[axis]] = point

    for record in records:
        if record["kind"] == "frame" or record.get(axis) is None:
            continue
        subject, value = subject_of(record, axis), record.get(rate)
        if record["kind"] == "measured":
            if rate == "fer" and is_partly_compared(record) and not subject.unmodelled:
                subject = subject._replace(unmodelled=f"only {record['compared_len']} symbols were compared")
            add(record, subject, None, (value, record.get(f"{rate}_low"), record.get(f"{rate}_high")))
            value = record.get(f"{rate}_predicted")
        point = (0.0, None, value) if value and is_bound(record, rate) else (value, None, None)
        add(record, predicted_subject(subject, axis), record.get("method") or "predicted", point)
    return list(curves.values())


def describe(subject: Subject | Link, axis: str = "snr_db") -> list[str]:
    """Short phrases for what sets a subject or a link apart, such as "SF7" and "SIR 3 dB"."""
    subject = subject if isinstance(subject, Subject) else Subject(subject)
    phrases = subject.link.phrases(interferer=True if axis == "sir_db" else None)
    if subject.offset_hz is not None:
        phrases.append(f"channel {subject.offset_hz / 1e3:+.10g} kHz")
    return phrases + [f"no prediction: {subject.unmodelled}"] * bool(subject.unmodelled)


def _default_phrase(name: str) -> str:
    default = PARAMETERS[name].default
    return _DEFAULT_PHRASES.get(name) or (
        f"no {name}" if default is None else PARAMETERS[name].phrase(default)
    )


def _applies(name: str, link: Link, axis: str) -> bool:
    if PARAMETERS[name].about == "interferer":
        return link.sir_db is not None or axis == "sir_db"
    if name == "frame_len":
        return link.payload_len is None
    is_coding = PARAMETERS[name].about == "packet" and name != "payload_len"
    # A radio's records leave `receiver` at its default, and must not be labelled "ideal".
    return name not in ("rice_k_db", "receiver") and (not is_coding or link.payload_len is not None)


def title_and_labels(
    subjects: Sequence[Subject | Link], axis: str = "snr_db", *, hidden: Sequence[str] = ()
) -> tuple[str, list[str]]:
    """What all `subjects` share, and for each the rest. The `hidden` parameters are left out.

    Where they differ in a parameter, each label names its value, even if that is the default.
    """
    links = [subject.link if isinstance(subject, Subject) else subject for subject in subjects]
    differing = [
        name
        for name in PARAMETERS
        if len({getattr(link, name) for link in links if _applies(name, link, axis)}) > 1
        and name not in hidden
    ]
    phrases = []
    for subject, link in zip(subjects, links, strict=True):
        left_out = [
            PARAMETERS[name].phrase(value) for name in hidden if (value := getattr(link, name)) is not None
        ]
        defaults = [
            _default_phrase(name)
            for name in differing
            if getattr(link, name) == PARAMETERS[name].default and _applies(name, link, axis)
        ]
        own = describe(subject, axis)
        own[len(describe(link, axis)) : 0] = defaults  # before the channel and "no prediction"
        phrases.append([each for each in dict.fromkeys(own) if each not in left_out])
    shared = [phrase for phrase in (phrases[0] if phrases else ()) if all(phrase in own for own in phrases)]
    return ", ".join(shared), [", ".join(phrase for phrase in own if phrase not in shared) for own in phrases]
