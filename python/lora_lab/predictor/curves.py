"""Turns a request into predicted records."""

from collections.abc import Iterator

from .. import checks, theory
from ..errors import LoraLabError
from ..link import Link
from ..metrics.records.schema import Record, predicted_record
from .messages import Answer, Request


def check_rate(rate: str, link: Link) -> None:
    """Refuses the packet error rate of a link that has no packets."""
    if rate == "per" and link.payload_len is None:
        raise checks.refuse("rate", rate, "ser or fer, or set payload_len, as only packets have a PER")


def answers_to(request: Request) -> Iterator[Answer]:
    """The quick curve if it is worth having, and then the refined one. Or else one refusal."""
    if request.link is None:
        return
    link = Link(**request.link)
    # The paper's formulas and plain noise take no time, and have no rougher form.
    is_slow = request.method == "exact" and (link.errors_cluster or link.payload_len is not None)
    try:
        check_rate(request.rate, link)
        if request.quick_first and is_slow:
            yield Answer(request.number, _records(request, link, quick=True), is_final=False)
        yield Answer(request.number, _records(request, link, quick=False))
    except LoraLabError as error:
        yield Answer(request.number, [], refusal=str(error), refused_name=getattr(error, "name", None))


def _records(request: Request, link: Link, quick: bool) -> list[Record]:
    curve = theory.predict(link, request.snr_db, request.method, request.epsilon, quick=quick)
    more = {"epsilon": request.epsilon} | ({"quick": True} if quick else {})
    return [
        predicted_record(link.replace(snr_db=snr_db), request.method, **point.fields(), **more)
        for snr_db, point in zip(request.snr_db, curve, strict=True)
    ]
