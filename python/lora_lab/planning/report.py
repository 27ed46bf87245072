"""Plans as a table, with their assumptions in words."""

import dataclasses
import textwrap
from collections.abc import Sequence

from ..link import Link
from ..metrics.display import columns
from ..metrics.display.rates import is_bound
from ..metrics.display.table import WIDTH, Column, Table
from ..metrics.records.schema import Record
from . import regions
from .path_loss import PathLoss, distance_text
from .regions import LORAWAN_OVERHEAD_BYTES

# How far the power for 1 % lies below the SX1272 datasheet's sensitivities at most, for 10 bytes at SF7 to
# SF12 and 125 or 500 kHz. And what Rayleigh fading adds to that power, which hardly depends on the packet.
DATASHEET_GAP_DB = 3.9
RAYLEIGH_COST_DB = 18.0

_OVERLAPS = {
    "random": "lasts as long as the packet and overlaps it by a random amount",
    "full": "overlaps the whole packet",
}


def _number(key: str, heading: str, scale: float = 1.0, decimals: int = 1) -> Column:
    return Column(heading, 6, lambda row: "-" if row.get(key) is None else f"{row[key] * scale:.{decimals}f}")


def _kilometres(key: str, heading: str) -> Column:
    return Column(heading, 6, lambda row: f"{row[key] / 1e3:.{2 if row[key] >= 100 else 3}f}")


def _spare(column: Column, rank: int) -> Column:
    return dataclasses.replace(column, spare=rank)


def _loss(row: Record) -> str:
    if row.get("per") is None:
        return "-"
    if row["per"] < 1e-6:
        return "<0.0001 %"
    return f"<{100 * row['per']:.1g} %" if is_bound(row, "per") else f"{100 * row['per']:.3g} %"


def _with_ldro_settled(record: Record) -> Record:
    return record | {"ldro": "on" if Link.from_record(record).layout.ldro else "off"}


def _table(records: Sequence[Record], links: Sequence[Link], in_hz: bool) -> list[str]:
    shown = columns.of_links(links, without=("snr_db", "sir_db", "oversampling", *["interferer_cfo"] * in_hz))
    records = list(map(_with_ldro_settled, records))  # "auto" would stand for both
    has_power, collides = (records[0][key] is not None for key in ("power_dbm", "interferer_power_dbm"))
    shown += [_kilometres("distance_m", "km")] * (records[0].get("distance_m") is not None)
    shown += [_number("power_dbm", "dBm"), _spare(_number("snr_db", "snr_db"), 2)] * has_power
    if collides:
        by_ratio = has_power and len({record["interferer_power_dbm"] for record in records}) == 1
        shown += [_number("sir_db", "sir_db") if by_ratio else _number("interferer_power_dbm", "other_dBm")]
    shown += [_number("time_on_air_s", "air_ms", 1e3), *[Column("per", 10, _loss)] * has_power]
    shown += [_number("duty_cycle", "duty_%", 100, 2)] * ("duty_cycle" in records[0])
    shown += [_spare(_number("power_10pct_dbm", "dBm_for_10%"), 1), _number("power_1pct_dbm", "dBm_for_1%")]
    if "range_m" in records[0]:
        shown += [_spare(_kilometres("range_10pct_m", "km_for_10%"), 3)]
        shown += [_kilometres("range_m", "km_for_1%")]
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
        empty = ", or 12 in an empty uplink" * any(each.payload_len == 12 for each in links)
        said.append(f"The bytes include LoRaWAN's {LORAWAN_OVERHEAD_BYTES}{empty}, with no MAC commands.")
    elif "region" in first:
        said.append(f"The bytes are all that is on air: --lorawan adds LoRaWAN's {LORAWAN_OVERHEAD_BYTES}.")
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
        if any(other.oversampling > 1 for other in links):
            said.append(
                "The interferer is off the carrier, and passes the demodulator's matched filter. A real "
                "radio's channel filter may reject more, and a strong neighbour may overload it: neither is "
                "modelled."
            )
    said.append("There is no fading." if link.fading == "none" else "The powers are means over the fading.")
    if len({other.fading == "none" for other in links}) > 1:
        said[-1] = "With fading, the powers are means."
    return said


def _path_assumptions(records: Sequence[Record], path_loss: PathLoss | None) -> list[str]:
    first, said = records[0], []
    if path_loss:
        said.append(
            f"The node radiates {first['tx_power_dbm']:g} dBm, with both antennas' gains. The path loss is "
            f"{path_loss.phrase()}. It is a median: half of the places at a distance lose more."
        )
    share = regions.region(first["region"]).duty_cycle if "region" in first else None
    if share and "period_s" not in first:
        times_s = {record["time_on_air_s"] for record in records}
        which = "the longest" if len(times_s) > 1 else "this"
        said.append(
            f"{first['region']}'s duty cycle of {100 * share:g} % allows {which} packet once in "
            f"{max(times_s) / share:.1f} s on a sub-band."
        )
    return said


def cautions(records: Sequence[Record], path_loss: PathLoss | None) -> list[str]:
    """What a reader of a sensitivity or a range must know, in figures."""
    said = [
        "The receiver is ideal. With 10 bytes, hard decoding and a noise figure of 6 dB, its power for 1 % "
        f"is up to {DATASHEET_GAP_DB:g} dB better than the SX1272's datasheet."
    ]
    if steady := [record for record in records if record["fading"] == "none"]:
        said.append(f"Rayleigh fading (--fading rayleigh) costs about {RAYLEIGH_COST_DB:g} dB at 1 % loss.")
        if path_loss and steady[0]["interferer_power_dbm"] is None:
            far = max(steady, key=lambda record: record["range_m"])
            faded_m = path_loss.distance_m(far["tx_power_dbm"] - far["power_1pct_dbm"] - RAYLEIGH_COST_DB)
            said[-1] += f" That cuts {distance_text(far['range_m'])} to about {distance_text(faded_m)}."
    return said


def report_lines(
    records: Sequence[Record],
    *,
    lorawan: bool,
    path_loss: PathLoss | None = None,
    offset_hz: float | None = None,
) -> list[str]:
    """The records of `plan` as lines of at most 80 characters. `offset_hz` is their `interferer_cfo_hz`."""
    links = [Link.from_record(record) for record in records]
    said = _assumptions(records[0], links, lorawan)
    if offset_hz is not None:
        said.insert(1, f"The interferer's carrier is {offset_hz / 1e3:g} kHz from the packet's.")
    said += [*_path_assumptions(records, path_loss), *cautions(records, path_loss)]
    said.append(
        "A real radio also loses a packet that starts while it is receiving another. For the loss among "
        "many nodes, use `lora-lab cell`."
    )
    lines = [*_table(records, links, offset_hz is not None), "", "Assumptions:"]
    for sentence in said:
        lines += textwrap.wrap(
            sentence, WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
        )
    return lines
