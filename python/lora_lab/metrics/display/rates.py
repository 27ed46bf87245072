"""Which error rate a display shows, and which of its values are only bounds."""

from collections.abc import Collection

from ...link import Link
from ..records.schema import Record

RATE_LABELS = {"ser": "Symbol error rate", "fer": "Frame error rate", "per": "Packet error rate"}
# A plot can also show the bit error rate, which no record holds as it follows from the SER.
PLOTTED_RATES = RATE_LABELS | {"ber": "Bit error rate before decoding"}
RATED_KINDS = ("measured", "predicted")  # the records that hold a link's rates


def rates_of(links: Collection[Link]) -> list[str]:
    """The rates that tell something about at least one of `links`."""
    has_frames = any(link.frame_len > 1 for link in links)
    has_packets = any(link.payload_len is not None for link in links)
    return ["ser", *["fer"] * has_frames, *["per"] * has_packets]


def default_rate(links: Collection[Link]) -> str:
    """The PER if all `links` send packets, or else the FER if all frames have several symbols, or the SER."""
    return min((rates_of([link]) for link in links), key=len, default=["ser"])[-1]


def default_rate_of(records: Collection[Record]) -> str:
    """As `default_rate`, among the rates that the records hold."""
    rated = [record for record in records if any(record.get(rate) is not None for rate in RATE_LABELS)]
    if rated and all(record.get("per") is not None for record in rated):
        return "per"
    framed = all((record.get("frame_len") or 1) > 1 and record.get("fer") is not None for record in rated)
    return "fer" if rated and framed else "ser"


def is_bound(record: Record, rate: str | None) -> bool:
    """Whether the record's prediction of `rate` is only an upper bound, as the method resolves no less."""
    if record["kind"] == "measured":
        return bool(record.get(f"{rate}_predicted_bound"))
    value, error = record.get(rate or ""), record.get(f"{rate}_error")
    if not value:
        return False
    return (error or 0) >= value or (rate == "per" and record.get("status") == "bound")


def is_partly_compared(record: Record) -> bool:
    """Whether a radio's FER covers only some of a packet's symbols, so that the predicted one differs."""
    return record.get("compared_len") not in (None, record.get("frame_len"))
