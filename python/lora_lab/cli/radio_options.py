"""The flags that receive and transmit share."""

import argparse
import re
from collections.abc import Sequence
from typing import Any

from .. import checks, values
from ..errors import ParameterError
from ..frame_layout import LDRO_MODES, MAX_PAYLOAD_LEN
from ..phy import FrameSettings
from ..phy.frame.bandwidths import label_note, meant_bandwidth_hz, true_bandwidth_hz
from .messages import tell
from .options import word


def add_radio_arguments(parser: argparse.ArgumentParser, formats: Sequence[str], *, receives: bool) -> None:
    radio = parser.add_argument_group("radio")
    radio.add_argument(
        "--iq-format",
        type=word,
        metavar="FORMAT",
        help=f"{', '.join(formats)} (default: by the file's name)",
    )
    rate_default = "default: from the file's header or name" if receives else "default 1M"
    radio.add_argument("--sample-rate", metavar="HZ", help=f"samples a second, such as 2.4M ({rate_default})")
    several = ", a list such as 7,9 or 7:12, or all" if receives else ""
    radio.add_argument(
        "--sf", default="7", metavar="SF", help=f"spreading factor, 5 to 12{several} (default 7)"
    )
    radio.add_argument(
        "--bw",
        default="125k",
        metavar="HZ",
        help="LoRa bandwidth (default 125k); a datasheet's label such as 41.7k means the true value",
    )
    radio.add_argument("--literal-bw", action="store_true", help="take --bw as it is, even if it is a label")
    several = ", or a list of them" if receives else ""
    radio.add_argument(
        "--offset", metavar="HZ", help=f"the channel's frequency less the radio's{several} (default 0)"
    )
    radio.add_argument(
        "--sync-word",
        default="0x12",
        metavar="BYTE",
        help="default 0x12; LoRaWAN has 0x34; an SX126x's 0x1424 and 0x3444 are the same"
        + "; any takes all" * receives,
    )
    radio.add_argument(
        "--ldro",
        type=word,
        choices=LDRO_MODES,
        default="auto",
        help="low data rate optimisation; auto (default) is on for symbols over 16 ms",
    )
    radio.add_argument("--invert-iq", action="store_true", help="as in a LoRaWAN downlink")
    frame = parser.add_argument_group(
        "frame", "An explicit header tells the coding rate, and whether there is a CRC." if receives else None
    )
    frame.add_argument("--cr", default="4/5", help="coding rate, 4/5 (default) to 4/8")
    frame.add_argument("--no-crc", action="store_true", help="the payload has no CRC")
    frame.add_argument("--implicit-header", action="store_true", help="frames have no header")
    frame.add_argument("--preamble-len", default="8", metavar="CHIRPS", help="upchirps sent (default 8)")
    frame.add_argument(
        "--test-len", metavar="SYMBOLS", help="numbered test frames of this many uncoded symbols"
    )
    frame.add_argument(
        "--test-seed", default="0", metavar="N", help="of the test frames' symbols (default 0)"
    )


def settings_from(args: argparse.Namespace, sample_rate: float | None, **fields: Any) -> FrameSettings:
    """The settings that the shared flags give, with `fields` for the rest.

    Without a sample rate it only checks them, as before a pipe is waited for.
    """
    test_len = 0
    if args.test_len is not None:
        test_len = checks.whole(
            "--test-len", values.integer("--test-len", args.test_len), 1, checks.MAX_FRAME_LEN
        )
    typed_hz = bw_hz = values.number("--bw", args.bw)
    if not args.literal_bw:
        fits_nowhere = sample_rate is None or sample_rate < typed_hz
        bw_hz = (
            true_bandwidth_hz(typed_hz) if fits_nowhere else meant_bandwidth_hz(typed_hz, sample_rate or 0)
        )
    if args.sample_rate is None and sample_rate is not None and bw_hz > sample_rate:
        cure = f"at most the sample rate, which is {sample_rate:.10g} unless --sample-rate gives another"
        raise checks.refuse("--bw", args.bw, cure)
    settings = FrameSettings(
        bw=bw_hz,
        literal_bw=True,
        sample_rate=bw_hz if sample_rate is None else sample_rate,
        sync_word=None if word(args.sync_word) == "any" else values.integer("--sync-word", args.sync_word),
        ldro=args.ldro,
        invert_iq=args.invert_iq,
        cr=values.coding_rate("--cr", args.cr),
        crc=not args.no_crc,
        implicit_header=args.implicit_header,
        preamble_len=values.integer("--preamble-len", args.preamble_len),
        test_len=test_len,
        test_seed=values.integer("--test-seed", args.test_seed),
        **fields,
    )
    if (
        sample_rate is not None
        and not args.literal_bw
        and (note := label_note(typed_hz, bw_hz, "--literal-bw"))
    ):
        tell(note)
    return settings


def payload_from(name: str, text: str) -> bytes:
    """Bytes in hexadecimal, with or without 0x, spaces, colons or commas between them."""
    groups = [group.removeprefix("0x") for group in re.split(r"[\s:,-]+", word(text))]
    if not all(re.fullmatch(r"([0-9a-f]{2})*", group) for group in groups):
        text_flag = "--text" if name == "--payload" else f"{name}-text"
        raise checks.refuse(name, text, f"two hexadecimal digits a byte, such as 48656c6c6f, or {text_flag}")
    return _checked_length(name, text, bytes.fromhex("".join(groups)))


def given_payload(hex_flag: str, digits: str | None, text_flag: str, text: str | None) -> bytes | None:
    """The payload from one flag in hexadecimal or from another as text, or None if neither is given."""
    if digits is not None and text is not None:
        raise ParameterError(f"both {hex_flag} and {text_flag} are given: use one of them")
    if text is not None:
        # Bytes that the locale could not read go on air as they were typed.
        return _checked_length(text_flag, text, text.encode(errors="surrogateescape"))
    return None if digits is None else payload_from(hex_flag, digits)


def _checked_length(name: str, text: str, payload: bytes) -> bytes:
    if len(payload) > MAX_PAYLOAD_LEN:
        raise checks.refuse(name, text, f"at most {MAX_PAYLOAD_LEN} bytes, not {len(payload)}")
    return payload


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
