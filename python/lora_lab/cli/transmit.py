"""lora-lab transmit: writes LoRa frames to an IQ file or a pipe."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .. import checks, values
from ..errors import ParameterError
from ..phy import encode_frame, encode_test_frame
from ..phy.frame.transmission import Transmission, silence
from ..recording import WRITTEN_FORMATS, write_recording
from ..recording.names import labels_in
from .messages import tell
from .radio_options import add_radio_arguments, given_payload, plural, settings_from

_GAP_SYMBOLS = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", help=".sigmf-meta, .sigmf, .wav, .cf32, .cs16, .cs8 or .cu8; - is standard output"
    )
    parser.add_argument("--payload", metavar="HEX", help="0 to 255 bytes; or give --text or --test-len")
    parser.add_argument("--text", help="the payload as text, which is sent in UTF-8")
    parser.add_argument("--count", default="1", metavar="N", help="frames to send (default 1)")
    parser.add_argument(
        "--gap",
        metavar="SECONDS",
        help=f"silence before, between and after (default: {_GAP_SYMBOLS} symbols)",
    )
    parser.add_argument("--amplitude", default="0.7", help="1 is full scale (default 0.7)")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")
    parser.add_argument(
        "--signed-sync",
        action="store_true",
        help="send a sync nibble of 8 or more as a negative number, as Semtech's radios are reported to",
    )
    add_radio_arguments(parser, WRITTEN_FORMATS, receives=False)


def run(args: argparse.Namespace) -> None:
    payload = given_payload("--payload", args.payload, "--text", args.text)
    if (payload is None) == (args.test_len is None):
        raise ParameterError(
            "say what to send: give one of --text TEXT, --payload HEX and --test-len SYMBOLS"
        )
    rate = values.number("--sample-rate", "1M" if args.sample_rate is None else args.sample_rate)
    settings = settings_from(
        args,
        rate,
        sf=values.integer("--sf", args.sf),
        offset=values.optional_number("--offset", args.offset) or 0,
        signed_sync=args.signed_sync,
    )
    repeated = None if payload is None else encode_frame(payload, settings)
    count = checks.whole("--count", values.integer("--count", args.count), 1, 10**9)
    amplitude = checks.real("--amplitude", values.number("--amplitude", args.amplitude), 1e-6, 1)
    gap_s = values.optional_number("--gap", args.gap)

    def transmission(sequence: int) -> Transmission:
        symbols = encode_test_frame(sequence, settings) if repeated is None else repeated
        return Transmission(
            symbols, settings, amplitude, _GAP_SYMBOLS * settings.symbol_s if gap_s is None else gap_s
        )

    first = transmission(0)

    def chunks() -> Iterator[NDArray[np.complex64]]:
        yield from silence(first.gap_samples)
        for sequence in range(count):
            yield from transmission(sequence)

    description = (
        f"{plural(count, 'LoRa frame')} of SF{settings.sf}, {settings.bw:.8g} Hz wide "
        f"at {settings.offset:+.10g} Hz, with a period of {first.length / rate:.9g} s"
    )
    n_samples = first.gap_samples + count * first.length
    write_recording(
        args.file,
        chunks(),
        n_samples,
        rate,
        args.iq_format,
        overwrite=args.overwrite,
        description=description,
    )
    tell(f"wrote {description}, at {rate:.10g} samples a second")
    named = labels_in(Path(args.file))
    if named.sample_rate not in (None, rate) and not (named.is_vague and named.sample_rate == settings.bw):
        tell(
            f"the file's name says {named.sample_rate:.10g} samples a second, which will mislead a reader: "
            f"rename it, or give --sample-rate {named.sample_rate:.10g}"
        )
