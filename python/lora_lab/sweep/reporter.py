"""A sweep's records: counts with the prediction beside them."""

import logging
from collections.abc import Iterable

from ..link import Link
from ..metrics.counting.counts import Counts
from ..metrics.records.schema import Record, measured_record
from ..theory import NotPredictedError
from .predictions import check_predictable, predicted_records

_log = logging.getLogger("lora_lab")


def _ideal(link: Link) -> Link:
    """Any other receiver is set beside the ideal one, with the same decoding."""
    return link if link.receiver == "ideal" else link.replace(receiver="ideal")


class Reporter:
    """Makes the records of these links. Each is predicted once, when first needed; with no `method`, never.

    The exact method is the default, so a link that it refuses is still counted, with a note. Any other
    method was asked for, and its refusal comes at once.
    """

    def __init__(self, links: Iterable[Link], method: str | None, seed: int) -> None:
        if method not in (None, "exact"):
            check_predictable(map(_ideal, links), str(method))
        self._method, self._seed = method, seed
        self._predictions: dict[Link, Record | None] = {}
        self._refusals: set[str] = set()

    def predicted(self, link: Link) -> Record | None:
        link = _ideal(link)
        if self._method is not None and link not in self._predictions:
            self._predictions[link] = self._predict(link, self._method)
        return self._predictions.get(link)

    def _predict(self, link: Link, method: str) -> Record | None:
        try:
            (record,) = predicted_records([link], method)
        except NotPredictedError as refusal:
            if str(refusal) not in self._refusals:
                self._refusals.add(str(refusal))
                _log.warning("counted with no prediction: %s", refusal)
            return None
        return record

    def beside(self, link: Link) -> Record:
        """The keys of a measured record that hold the prediction."""
        predicted = self.predicted(link) or {}
        of_symbols = predicted if link.receiver == "ideal" else {}  # any other counts packets only
        fields = {"ser_predicted": of_symbols.get("ser"), "fer_predicted": of_symbols.get("fer")}
        if link.payload_len is not None:
            fields["per_predicted"] = predicted.get("per")
            fields["per_predicted_bound"] = predicted.get("status") == "bound" if predicted else None
        return fields | {"method": predicted.get("method")}

    def measured(self, link: Link, counts: Counts, stop_reason: str | None) -> Record:
        return measured_record(
            link, counts, stop_reason, clustered=link.errors_cluster, **self.beside(link), seed=self._seed
        )
