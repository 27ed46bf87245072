"""The flags that receive and transmit share."""

import argparse
import re
from typing import Any

from .. import checks, values
from ..phy import FrameSettings
from ..phy.frame.settings import LDRO_MODES, MAX_PAYLOAD_LEN
from ..recording import IQ_FORMATS
from .options import word


def add_radio_arguments(parser: argparse.ArgumentParser, rate_default: str) -> None:
    radio = parser.add_argument_group("radio")
    radio.add_argument("--iq-format", type=word, choices=IQ_FORMATS, help="default: by the file's extension")
    radio.add_argument("--sample-rate", metavar="HZ", help=f"samples a second, such as 2.4M ({rate_default})")
    radio.add_argument("--sf", default="7", help="spreading factor, 7 to 12 (default 7)")
    radio.add_argument("--bw", default="125k", metavar="HZ", help="LoRa bandwidth (default 125k)")
    radio.add_argument(
        "--offset",
        default="0",
        metavar="HZ",
        help="the channel's centre less the tuned frequency (default 0)",
    )
    radio.add_argument(
        "--sync-word",
        default="0x12",
        metavar="BYTE",
        help="default 0x12; LoRaWAN has 0x34; the word any lets receive take all",
    )
    radio.add_argument(
        "--ldro",
        type=word,
        choices=LDRO_MODES,
        default="auto",
        help="low data rate optimisation; auto (default) is on for symbols over 16 ms",
    )
    radio.add_argument("--invert-iq", action="store_true", help="as in a LoRaWAN downlink")
    frame = parser.add_argument_group("frame", "A receiver reads --cr and --no-crc from an explicit header.")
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


def settings_from(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `FrameSettings` that the flags give, all but the sample rate."""
    test_len = 0
    if args.test_len is not None:
        test_len = checks.whole(
            "--test-len", values.integer("--test-len", args.test_len), 1, checks.MAX_FRAME_LEN
        )
    fields = {
        "sf": values.integer("--sf", args.sf),
        "bw": values.number("--bw", args.bw),
        "sync_word": None if word(args.sync_word) == "any" else values.integer("--sync-word", args.sync_word),
        "ldro": args.ldro,
        "invert_iq": args.invert_iq,
        "cr": values.coding_rate("--cr", args.cr),
        "crc": not args.no_crc,
        "implicit_header": args.implicit_header,
        "preamble_len": values.integer("--preamble-len", args.preamble_len),
        "test_len": test_len,
        "test_seed": values.integer("--test-seed", args.test_seed),
    }
    FrameSettings(**fields, sample_rate=fields["bw"])  # type: ignore[arg-type]  # before a pipe is waited for
    return fields | {"offset": values.number("--offset", args.offset)}


def payload_from(name: str, text: str) -> bytes:
    """Bytes in hexadecimal, with or without 0x, spaces, colons or commas between them."""
    groups = [group.removeprefix("0x") for group in re.split(r"[\s:,-]+", word(text))]
    if not all(re.fullmatch(r"([0-9a-f]{2})*", group) for group in groups):
        raise checks.refuse(name, text, "two hexadecimal digits a byte, such as 48656c6c6f")
    payload = bytes.fromhex("".join(groups))
    if len(payload) > MAX_PAYLOAD_LEN:
        raise checks.refuse(name, text, f"at most {MAX_PAYLOAD_LEN} bytes, not {len(payload)}")
    return payload


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
