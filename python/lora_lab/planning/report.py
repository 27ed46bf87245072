"""Plans as a table, with their assumptions in words."""

import textwrap
from collections.abc import Sequence

from ..link import Link
from ..metrics.display import columns
from ..metrics.display.rates import is_bound
from ..metrics.display.table import WIDTH, Column, Table
from ..metrics.records.schema import Record
from .budget import LORAWAN_OVERHEAD_BYTES

_OVERLAPS = {
    "random": "lasts as long as the packet and overlaps it by a random amount",
    "full": "overlaps the whole packet",
}


def _number(key: str, heading: str, scale: float = 1.0) -> Column:
    return Column(heading, 6, lambda row: "-" if row.get(key) is None else f"{row[key] * scale:.1f}")


def _loss(row: Record) -> str:
    if row.get("per") is None:
        return "-"
    if row["per"] < 1e-6:
        return "<0.0001 %"
    return f"<{100 * row['per']:.1g} %" if is_bound(row, "per") else f"{100 * row['per']:.3g} %"


def _with_ldro_settled(record: Record) -> Record:
    return record | {"ldro": "on" if Link.from_record(record).layout.ldro else "off"}


def _table(records: Sequence[Record], links: Sequence[Link]) -> list[str]:
    shown = columns.of_links(links, without=("snr_db", "sir_db"))
    records = list(map(_with_ldro_settled, records))  # "auto" would stand for both
    has_power, collides = (records[0][key] is not None for key in ("power_dbm", "interferer_power_dbm"))
    shown += [_number("power_dbm", "dBm"), _number("snr_db", "snr_db")] * has_power
    if collides:
        by_ratio = has_power and len({record["interferer_power_dbm"] for record in records}) == 1
        shown += [_number("sir_db", "sir_db") if by_ratio else _number("interferer_power_dbm", "other_dBm")]
    shown += [_number("time_on_air_s", "air_ms", 1e3), *[Column("per", 10, _loss)] * has_power]
    shown += [_number("power_10pct_dbm", "dBm_for_10%"), _number("power_1pct_dbm", "dBm_for_1%")]
    return Table(shown).lines(records)


def _assumptions(first: Record, links: Sequence[Link], lorawan: bool) -> list[str]:
    link, collides = links[0], first["interferer_power_dbm"] is not None
    each = [other.replace(snr_db=None, sir_db=None).phrases(interferer=collides) for other in links]
    said = [
        f"The link: {', '.join(phrase for phrase in each[0] if all(phrase in own for own in each))}.",
        f"The noise is {first['noise_dbm']:.1f} dBm, from {first['bw_hz'] / 1e3:g} kHz at 290 K and a noise "
        f"figure of {first['noise_figure_db']:g} dB.",
    ]
    if lorawan:
        said.append(f"The bytes include LoRaWAN's {LORAWAN_OVERHEAD_BYTES}, with no MAC commands.")
    if collides:
        overlap = _OVERLAPS.get(str(link.overlap), "overlaps the packet's last symbols")
        if len({other.overlap for other in links}) > 1:
            overlap = "overlaps it as each row says"
        said.append(
            f"Every packet meets the interference, which {overlap}. Its power is the sum over all "
            "interferers, and stays the same while the required power is sought."
        )
        if all(other.interferer_sf is None for other in links):
            said.append("The interferer has the packet's spreading factor.")
    said.append("There is no fading." if link.fading == "none" else "The powers are means over the fading.")
    said.append(
        "The receiver is perfectly synchronised and never misses a preamble. A real radio needs a little "
        "more power, and also loses a packet that starts while it is receiving another."
    )
    return said


def report_lines(records: Sequence[Record], *, lorawan: bool) -> list[str]:
    """The records of `plan` as lines of at most 80 characters."""
    links = [Link.from_record(record) for record in records]
    lines = [*_table(records, links), "", "Assumptions:"]
    for sentence in _assumptions(records[0], links, lorawan):
        lines += textwrap.wrap(sentence, WIDTH, initial_indent="- ", subsequent_indent="  ")
    return lines
