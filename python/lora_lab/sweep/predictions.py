"""Predictions as records."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

from .. import theory
from ..link import Link
from ..metrics.records.schema import Record, predicted_record


def check_predictable(links: Iterable[Link], method: str, epsilon: float | None = None) -> None:
    """Refuses at once, and not after hours of work, a link that the method cannot express."""
    for link in dict.fromkeys(link.replace(snr_db=None) for link in links):
        theory.predict(link, [], method, epsilon)


def predicted_records(links: Sequence[Link], method: str, epsilon: float | None = None) -> Iterator[Record]:
    """A record for each link, in order. A link that the method refuses fails before the first."""
    check_predictable(links, method, epsilon)
    for _, group in itertools.groupby(links, lambda link: link.sf):
        # The overlaps of one operating point share nearly all their work, so they are computed together.
        of_one_sf = list(group)
        siblings: dict[Link, list[Link]] = {}
        for link in dict.fromkeys(of_one_sf):
            siblings.setdefault(link.replace(overlap="full"), []).append(link)
        ready: dict[Link, theory.Prediction] = {}
        for link in of_one_sf:
            if link not in ready:
                for sibling in siblings[link.replace(overlap="full")]:
                    ready[sibling] = theory.predict(sibling, None, method, epsilon)
            yield predicted_record(link, method, **ready[link].fields(), epsilon=epsilon)
