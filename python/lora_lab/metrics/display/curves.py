"""Groups records into the labelled curves of a plot."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ...link import LINK_FIELDS, PARAMETERS, Link
from ..records.schema import Record, Subject
from .rates import RATE_LABELS, RATED_KINDS, is_bound, is_partly_compared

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
# A plan's records are drawn against a power, from which both ratios follow.
POWER_LABELS = {"power_dbm": "Received power (dBm)", "interferer_power_dbm": "Interferer's power (dBm)"}
_BUDGET_PHRASES: dict[str, Callable[[float], str]] = {
    "bw_hz": lambda hz: f"{hz / 1e3:g} kHz",
    "noise_figure_db": "noise figure {:g} dB".format,
    "power_dbm": "{:g} dBm".format,
    "interferer_power_dbm": "interferer at {:g} dBm".format,
}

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


@dataclasses.dataclass
class Curve:
    """The points of one subject along one axis, by their place on it.

    `method` is None for a measured curve. A point is (rate, low, high). A prediction has no low and high.
    A rate of 0 with a `high` means that only this upper bound is known, whether measured or predicted.
    `budget` has, for a plan, the phrases of the powers and the like that stay the same along the curve.
    """

    subject: Subject
    method: str | None
    epsilon: float | None = None
    points: dict[float, tuple[float, float | None, float | None]] = dataclasses.field(default_factory=dict)
    budget: tuple[tuple[str, str], ...] = ()

    @property
    def link(self) -> Link:
        return self.subject.link


@functools.lru_cache(maxsize=4096)
def _subject(values: tuple[Any, ...]) -> Subject:
    return Subject.of(dict(zip(_SUBJECT_KEYS, values, strict=True)))


def subject_of(record: Record, axis: str) -> Subject:
    """The subject of the record's curve along `axis`. Records repeat, and checking a link takes time."""
    if axis in POWER_LABELS:
        record = record | {"snr_db": None, "sir_db": None if record.get("sir_db") is None else 0.0}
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
    return Subject(link.without_interferer() if is_alone else link)


def axis_of(records: Sequence[Record]) -> str:
    """The SNR, unless the records sweep the SIR at fewer SNRs. For a plan it is one of the two powers."""
    is_plan = bool(records) and all(record.get("power_dbm") is not None for record in records)
    wanted, interfering = POWER_LABELS if is_plan else AXIS_LABELS
    own, other = ({record.get(key) for record in records} - {None} for key in (wanted, interfering))
    return interfering if len(own) <= 1 and len(other) > len(own) else wanted


def _budget(record: Record, axis: str) -> tuple[tuple[str, str], ...]:
    keys = [key for key in _BUDGET_PHRASES if key != axis] if axis in POWER_LABELS else []
    return tuple((key, _BUDGET_PHRASES[key](record[key])) for key in keys if record.get(key) is not None)


def curves_of(records: Iterable[Record], rate: str = "ser", axis: str = "snr_db") -> list[Curve]:
    """The `rate` curves in `records`. Counts are cumulative, so a point's last record holds.

    Links that have the same prediction share one predicted curve.
    """
    curves: dict[tuple[Any, ...], Curve] = {}

    def add(record: Record, subject: Subject | None, method: str | None, point: tuple[Any, Any, Any]) -> None:
        if subject and point[0] is not None:
            key, budget = (subject, method, record.get("epsilon")), _budget(record, axis)
            if (key, budget) not in curves:
                curves[key, budget] = Curve(*key, budget=budget)
            curves[key, budget].points[record[axis]] = point

    for record in records:
        if record["kind"] not in RATED_KINDS or record.get(axis) is None:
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


def _link_phrases(subject: Subject, axis: str) -> dict[str, str]:
    phrases = subject.link.phrases_by_name(interferer=True if axis == "sir_db" else None)
    if axis in POWER_LABELS and subject.link.sir_db is not None:
        del phrases["sir_db"]
    return phrases | ({"receiver": subject.device} if subject.device else {})


def _other_phrases(subject: Subject) -> dict[str, str]:
    phrases = (
        {} if subject.offset_hz is None else {"offset_hz": f"channel {subject.offset_hz / 1e3:+.10g} kHz"}
    )
    return phrases | ({"unmodelled": f"no prediction: {subject.unmodelled}"} if subject.unmodelled else {})


def describe(subject: Subject | Link, axis: str = "snr_db") -> list[str]:
    """Short phrases for what sets a subject or a link apart, such as "SF7" and "SIR 3 dB"."""
    subject = subject if isinstance(subject, Subject) else Subject(subject)
    return [*_link_phrases(subject, axis).values(), *_other_phrases(subject).values()]


def method_label(method: str, epsilon: float | None) -> str:
    """A prediction's method, with the step of the delay if one was chosen."""
    return method + (f", ε {epsilon:.3g}" if epsilon else "")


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
    return name != "rice_k_db" and (not is_coding or link.payload_len is not None)


def phrases_of(
    subjects: Sequence[Subject | Link], axis: str = "snr_db", *, hidden: Sequence[str] = ()
) -> list[dict[str, str]]:
    """Each subject's phrases by parameter, but for the `hidden` ones.

    Where the subjects differ in a parameter, each names its value, even if that is the default.
    """
    own = [subject if isinstance(subject, Subject) else Subject(subject) for subject in subjects]
    differing = [
        name
        for name in PARAMETERS
        if len({getattr(each.link, name) for each in own if _applies(name, each.link, axis)}) > 1
    ]
    found = []
    for subject in own:
        phrases = _link_phrases(subject, axis)
        for name in differing:
            if name not in phrases and _applies(name, subject.link, axis):
                phrases[name] = _default_phrase(name)
        left_out = [name for name in hidden if getattr(subject.link, name) is not None or name != "sir_db"]
        phrases = {name: phrase for name, phrase in phrases.items() if name not in left_out}
        found.append(phrases | _other_phrases(subject))
    return found


def split_shared(phrases: Sequence[dict[str, str]]) -> tuple[str, list[dict[str, str]]]:
    """A title of the phrases that all have, and for each the rest."""
    first = phrases[0] if phrases else {}
    shared = {
        name: phrase for name, phrase in first.items() if all(own.get(name) == phrase for own in phrases)
    }
    rest = [{name: phrase for name, phrase in own.items() if name not in shared} for own in phrases]
    return ", ".join(shared.values()), rest


def title_and_labels(
    subjects: Sequence[Subject | Link], axis: str = "snr_db", *, hidden: Sequence[str] = ()
) -> tuple[str, list[str]]:
    """What all `subjects` share, and for each the rest. The `hidden` parameters are left out."""
    title, rest = split_shared(phrases_of(subjects, axis, hidden=hidden))
    return title, [", ".join(own.values()) for own in rest]
