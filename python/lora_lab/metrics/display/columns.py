"""The columns of every table that the commands print."""

import dataclasses
from collections.abc import Callable, Collection, Sequence
from typing import Any

from ...link import PARAMETERS, Link
from ..records.schema import COUNT_KEYS, Record
from .rates import default_rate, is_bound, rates_of
from .table import Column, table_cell

_ALWAYS = ("sf", "sir_db", "snr_db")
_LEVELS = ("sir_db", "snr_db")  # they vary fastest, so they stand last
_LEVEL_WIDTH = 6
_SHORT_WORD = 5  # letters that tell the words of every choice apart
_SHORT_HEADINGS = {
    "snr_db": "snr",
    "sir_db": "sir",
    "overlap": "hit",
    "payload_len": "len",
    "interferer_sf": "i_sf",
    "interferers": "i_n",
    "interferer_cfo": "i_cfo",
    "decoding": "dec",
    "fading": "fade",
    "detector": "det",
    "receiver": "rx",
}
_SHORT_STOPS = {"max_symbols": "budget", "max_trials": "budget", "end_of_stream": "end", "stopped": "user"}
# What a table that is too wide gives up, the highest first.
_SPARE_STOP, _SPARE_CONSTANT, _SPARE_LOW, _SPARE_DETAIL = 4, 3, 2, 1


def of_value(key: str, heading: str, width: int, form: Callable[[Any], str] = str, spare: int = 0) -> Column:
    return Column(heading, width, lambda row: "-" if row.get(key) is None else form(row[key]), spare=spare)


def _parameter(name: str, links: Sequence[Link], width: int = 1, spare: int = 0) -> Column:
    parameter = PARAMETERS[name]

    def column(heading: str, letters: int | None) -> Column:
        def text(value: Any) -> str:
            word = table_cell(name, parameter.spell(value))
            return f"{word[: letters - 1]}." if letters and len(word) > letters else word

        room = max([width, *(len(text(value)) for value in {getattr(link, name) for link in links})])
        return Column(heading, room, lambda row: text(row.get(name, parameter.default)), spare=spare)

    letters = _SHORT_WORD if parameter.kind is str else None
    return dataclasses.replace(column(name, None), narrow=column(_SHORT_HEADINGS.get(name, name), letters))


def varying(links: Sequence[Link]) -> list[str]:
    """The parameters in which `links` differ. A packet's `frame_len` only follows from the others."""
    differing = [name for name in PARAMETERS if len({getattr(link, name) for link in links}) > 1]
    uncoded_lengths = {link.frame_len for link in links if link.payload_len is None}
    return [name for name in differing if name != "frame_len" or len(uncoded_lengths) > 1]


def of_links(links: Sequence[Link], without: Collection[str] = ()) -> list[Column]:
    """The spreading factor, the SIR, the SNR, and every parameter in which `links` differ."""
    differing = varying(links)
    names = [name for name in PARAMETERS if name not in _LEVELS] + list(_LEVELS)
    return [
        _parameter(name, links, spare=0 if name in differing else _SPARE_CONSTANT)
        for name in names
        if name in (*_ALWAYS, *differing) and name not in without
    ]


def _scientific(value: float, decimals: int) -> str:
    """Always of one length: a third digit in the exponent takes the place of a decimal."""
    return f"{value:.{max(0, decimals - (value < 1e-99))}e}"


def of_rate(key: str, heading: str | None = None, spare: int = 0, *, predicts: str | None = None) -> Column:
    """`predicts` names the rate where the column is a prediction, which may be only an upper bound."""

    def with_decimals(decimals: int, heading: str) -> Column:
        def cell(row: Record) -> str:
            if not row.get(key):
                return table_cell(key, row.get(key))
            return (
                "<" + _scientific(row[key], decimals - 1)
                if is_bound(row, predicts)
                else _scientific(row[key], decimals)
            )

        return Column(heading, decimals + len("1.e-03"), cell, spare=spare)

    return dataclasses.replace(with_decimals(3, key), narrow=with_decimals(2, heading or key))


def of_count(key: str, heading: str, width: int, spare: int = 0) -> Column:
    def text(count: int) -> str:
        return str(count) if count < 10**width else f"{count:.{max(0, width - 6)}e}"

    return of_value(key, heading, width, text, spare)


def counted(rate: str, trials_width: int = 10) -> list[Column]:
    errors, trials = COUNT_KEYS[rate]
    return [
        of_count(trials, trials, trials_width, _SPARE_DETAIL),
        of_count(errors, "errors", 7),
        of_rate(rate),
        of_rate(f"{rate}_low", spare=_SPARE_LOW),
        of_rate(f"{rate}_high"),
    ]


def _prediction(rate: str) -> Column:
    return of_rate(f"{rate}_predicted", "predicted", predicts=rate)


def measured(links: Sequence[Link]) -> list[Column]:
    """For `simulate`: the counts of the PER, or else the FER or the SER, beside the prediction."""
    rate = default_rate(links)
    stop = of_value("stop_reason", "stop", 6, lambda reason: _SHORT_STOPS.get(reason, reason), _SPARE_STOP)
    return [*of_links(links), *counted(rate, 9), _prediction(rate), stop]


def predicted(links: Sequence[Link]) -> list[Column]:
    """For `predict`: each rate that the links have, with its numerical error under "+/-"."""
    columns, main = of_links(links), default_rate(links)
    for rate in rates_of(links):

        def error(row: Record, rate: str = rate) -> str:
            value = row.get(f"{rate}_error")
            return "-" if value is None or is_bound(row, rate) else _scientific(value, 1) if value else "0"

        columns += [
            of_rate(rate, spare=0 if rate == main else _SPARE_DETAIL, predicts=rate),
            Column(f"{rate}+/-", 7, error, spare=0 if rate == main else _SPARE_STOP),
        ]
    return columns


def thresholds(links: Sequence[Link], level: str) -> list[Column]:
    """For `required-snr` and `required-sir`. `level`, "snr_db" or "sir_db", is the one that was sought."""
    return [
        *of_links(links, without=(level,)),
        of_value(level, level, _LEVEL_WIDTH, "{:.2f}".format),
        of_rate("target", spare=_SPARE_CONSTANT),
        of_rate("floor"),
        of_value("status", "status", len("unreachable")),
    ]


def followed(rate: str, *, with_link: bool) -> list[Column]:
    """For `monitor`, which cannot know its links beforehand."""
    link = [_parameter("sf", [], 2), _parameter("sir_db", [], _LEVEL_WIDTH)] if with_link else []
    return [*link, _parameter("snr_db", [], _LEVEL_WIDTH), *counted(rate), _prediction(rate)]


def _channel(sf: bool, offset: bool) -> list[Column]:
    return [of_value("sf", "sf", 2)] * sf + [of_value("offset_hz", "offset_hz", 8, "{:.0f}".format)] * offset


def _payload(row: Record) -> str:
    shown = row.get("payload") or "-"
    return f'{shown}  "{row["text"]}"' if row.get("text") else shown


def frames(
    *,
    test: bool = False,
    sf: bool = False,
    offset: bool = False,
    cancel: bool = False,
    iq: bool = False,
    lorawan: bool = False,
) -> list[Column]:
    """For received frames.

    Args:
        test: They are test frames, which have a sequence number in place of a payload.
        sf: The receiver listens on several spreading factors.
        offset: The receiver listens on several channels.
        cancel: The receiver cancels frames.
        iq: The receiver listens to both IQ senses.
        lorawan: Shows the address and the frame counter.
    """
    columns = [of_value("time_s", "time_s", 10, "{:.6f}".format)]
    columns += _channel(sf, offset)
    columns += [
        of_value("snr_db", "snr_db", 5, "{:.1f}".format),
        of_value("cfo_hz", "cfo_hz", 6, lambda hz: str(round(hz))),
    ]
    columns += [of_value("cancelled", "cancelled", 1)] * cancel
    columns += [of_value("inverted", "inverted", 3, lambda is_so: table_cell("inverted", is_so))] * iq
    columns += [of_value("dev_addr", "dev_addr", 8), of_value("fcnt", "fcnt", 5)] * lorawan
    if test:
        return [*columns, of_value("sequence", "sequence", 8)]
    return [
        *columns,
        of_value("sync_word", "sync", 4, "0x{:02X}".format),
        of_value("cr", "cr", 3, PARAMETERS["cr"].spell),
        of_value("crc_ok", "crc_ok", 3, lambda is_ok: table_cell("crc_ok", is_ok)),
        Column("payload", 0, _payload),
    ]


def devices(*, dropped: bool) -> list[Column]:
    """For LoRaWAN devices. With `dropped`, the computer dropped samples."""
    return [
        of_value("dev_addr", "dev_addr", 8),
        of_value("snr_mean_db", "snr_db", _LEVEL_WIDTH, "{:.1f}".format),
        *counted("per", 7),
        *[of_count("frames_dropped", "dropped", 7)] * dropped,
        *(of_count(key, key, 7, _SPARE_STOP) for key in ("repeats", "restarts")),
    ]


def snr_bins(
    *, test: bool = False, sf: bool = False, offset: bool = False, has_per: bool = True, dropped: bool = False
) -> list[Column]:
    """For the error rates of received frames.

    Args:
        test: They are test frames, which have an SER and an FER. A known payload has a PER.
        sf: The bins are of several spreading factors.
        offset: The bins are of several channels.
        has_per: The frames that were missed are known, so that there is a PER. Otherwise the wrong payloads
            among the received frames stand in its place.
        dropped: The computer dropped frames.
    """
    columns = [*_channel(sf, offset), _parameter("snr_db", [], _LEVEL_WIDTH)]
    if test:
        columns += [*counted("ser", 9)[:3], of_count("frames", "frames", 7), of_rate("fer")]
    elif has_per:
        columns += [*counted("per", 7), of_rate("ser", spare=_SPARE_STOP)]
    else:
        columns += [
            of_count("frames", "frames", 7),
            of_count("payload_errors", "wrong", 7),
            of_rate("ser"),
            of_rate("fer"),
        ]
    columns += [of_count("frames_missed", "missed", 6), *[of_count("frames_dropped", "dropped", 7)] * dropped]
    return columns + [of_count("frames_foreign", "foreign", 7, _SPARE_LOW)] * (not test)
