"""What each of the paper's eight result plots shows, computed as labelled series of records."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from .. import theory
from ..link import Link
from ..metrics.records.schema import Record
from ..sweep import simulate
from ..sweep.predictions import predicted_records
from ..sweep.thresholds import required_record
from ..theory.thresholds import Target

_SIR_DB = 3.0
_MODELS = ("fractional", "aligned")
_FEWEST_EXPECTED_ERRORS = 10


@dataclasses.dataclass(frozen=True)
class Effort:
    """How fine the curves are, and how long a simulated point may run."""

    step_db: float
    sirs_db: tuple[float, ...]
    errors: int
    max_samples: int
    seed: int = 1
    workers: int = 1


QUICK = Effort(step_db=1, sirs_db=(0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 8, 10), errors=100, max_samples=2**25)
FULL = Effort(step_db=0.5, sirs_db=tuple(np.arange(2, 41) / 4), errors=200, max_samples=2**30)


@dataclasses.dataclass(frozen=True)
class Series:
    """One line or set of points. Its `group` gives the colour; its `variant` and `source` the style."""

    group: str
    variant: str
    source: str  # exact, paper or simulated
    records: list[Record]


def _curves(
    link: Link, variant: str, span_db: tuple[int, int], sources: tuple[str, ...], effort: Effort
) -> Iterator[Series]:
    """Error rates against SNR. `span_db` is that of SF7, and moves down 3 dB for each SF above."""

    def points(step_db: float) -> list[Link]:
        snrs_db = np.arange(span_db[0], span_db[1] + step_db / 2, step_db) - 3 * (link.sf - 7)
        return [link.replace(snr_db=snr_db) for snr_db in snrs_db]

    for source in sources:
        if source == "simulated":
            records = _simulated(points(2 * effort.step_db), effort)
        else:
            records = list(predicted_records(points(effort.step_db), source))
        yield Series(f"SF{link.sf}", variant, source, records)


def _simulated(links: list[Link], effort: Effort) -> list[Record]:
    """Counts at the points that the budget can be expected to resolve."""
    max_symbols = effort.max_samples // links[0].n_chips
    reachable = [link for link in links if theory.predict(link).ser * max_symbols >= _FEWEST_EXPECTED_ERRORS]
    if not reachable:
        return []
    return simulate(
        reachable,
        errors=effort.errors,
        max_symbols=max_symbols,
        seed=effort.seed,
        engine="array",
        workers=effort.workers,
        method=None,
    )


def _required(link: Link, group: str, variant: str, target: Target, effort: Effort) -> Iterator[Series]:
    for method in theory.METHODS:
        records = [required_record(link.replace(sir_db=sir_db), target, method) for sir_db in effort.sirs_db]
        yield Series(group, variant, method, records)


def _noise(effort: Effort) -> Iterator[Series]:
    for sf in range(7, 13):
        yield from _curves(Link(sf), "", (-18, -4), ("exact", "paper", "simulated"), effort)


def _epsilon(effort: Effort) -> Iterator[Series]:
    for sf in (9, 10, 11):
        (exact,) = _curves(Link(sf, sir_db=_SIR_DB), "", (-16, 2), ("exact",), effort)
        yield exact
        links = [Link.from_record(record) for record in exact.records]
        for steps in (1, 2, 3, 4):
            records = list(predicted_records(links, "paper", 1 / steps))
            yield Series(exact.group, f"ε = 1/{steps}".removesuffix("/1"), "paper", records)


def _phase(effort: Effort) -> Iterator[Series]:
    for sf in range(7, 13):
        for variant, phase in (("random phase", None), ("phase 0", 0.0)):
            link = Link(sf, sir_db=_SIR_DB, phase=phase)
            yield from _curves(link, variant, (-16, 3), ("exact", "simulated"), effort)
        yield from _curves(Link(sf), "no interferer", (-16, -4), ("exact",), effort)


def _by_model(effort: Effort, frame_len: int = 1, overlap: str = "full") -> Iterator[Series]:
    for sf in (9, 10, 11):
        for model in _MODELS:
            link = Link(sf, None, _SIR_DB, model, frame_len, overlap)
            yield from _curves(link, model, (-16, 2), ("exact", "paper", "simulated"), effort)


def _required_by_model(
    effort: Effort, target: Target, frame_len: int = 1, overlap: str = "full"
) -> Iterator[Series]:
    for sf in (7, 12):
        for model in _MODELS:
            yield from _required(
                Link(sf, None, None, model, frame_len, overlap), f"SF{sf}", model, target, effort
            )


def _required_by_length(effort: Effort) -> Iterator[Series]:
    for frame_len in (10, 20, 30):
        for fer in (0.1, 0.01):
            link = Link(7, frame_len=frame_len, overlap="random")
            yield from _required(link, f"{frame_len} symbols", f"FER {fer}", Target("fer", fer), effort)


@dataclasses.dataclass(frozen=True)
class Plot:
    """`quantity` is the record's key on the y axis: a rate against the SNR, or snr_db against the SIR."""

    title: str
    quantity: str
    compute: Callable[[Effort], Iterator[Series]]
    n_series: int  # for the display of progress


PLOTS = {
    "ser_awgn": Plot("Noise alone", "ser", _noise, 18),
    "ser_epsilon": Plot("The approximation's step ε, SIR 3 dB", "ser", _epsilon, 15),
    "ser_phase": Plot("With and without a phase offset, SIR 3 dB", "ser", _phase, 30),
    "ser_models": Plot("Aligned against non-aligned, SIR 3 dB", "ser", _by_model, 18),
    "required_snr_ser": Plot(
        "Required SNR for SER 2e-5",
        "snr_db",
        lambda effort: _required_by_model(effort, Target("ser", 2e-5)),
        8,
    ),
    "fer_models": Plot(
        "Frames of 10 symbols, random overlap, SIR 3 dB",
        "fer",
        lambda effort: _by_model(effort, 10, "random"),
        18,
    ),
    "required_snr_fer": Plot(
        "Required SNR for FER 0.1: 10 symbols, random overlap",
        "snr_db",
        lambda effort: _required_by_model(effort, Target("fer", 0.1), 10, "random"),
        8,
    ),
    "required_snr_frames": Plot(
        "Required SNR by frame length: SF7, random overlap", "snr_db", _required_by_length, 12
    ),
}
