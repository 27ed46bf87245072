"""lora-lab transmit: sends LoRa frames to an IQ file, a pipe or a radio."""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks, radio, values
from ..errors import ParameterError
from ..phy import encode_frame, encode_test_frame
from ..phy.frame.transmission import Transmission, silence
from ..progress import Meter
from ..recording import WRITTEN_FORMATS, write_recording
from ..recording.names import format_of, labels_in
from ..recording.samples import MAX_SAMPLE_RATE
from . import device_options
from .messages import tell
from .radio_options import add_radio_arguments, given_payload, plural, settings_from

_GAP_SYMBOLS = 4
_RADIO_OVERSAMPLING = 4
_MAX_RADIO_AMPLITUDE = 0.9


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        help=".sigmf-meta, .sigmf, .wav, .cf32, .cs16, .cs8 or .cu8; - is standard output; "
        "soapy:ARGS or uhd:ARGS is a radio",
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
    device_options.add_device_arguments(parser, sends=True, hears=False)


class _Signal(NamedTuple):
    """What is to be sent. The chunks are made as they are asked for."""

    chunks: Iterable[NDArray[np.complex64]]
    n_samples: int
    sample_rate: float
    band_hz: float  # around 0 Hz, if the signal is not offset
    description: str


def _frames(args: argparse.Namespace, rate: float | None) -> _Signal:
    """Without a rate, it is the one that suits a radio's resampler."""
    payload = given_payload("--payload", args.payload, "--text", args.text)
    if (payload is None) == (args.test_len is None):
        raise ParameterError(
            "say what to send: give one of --text TEXT, --payload HEX and --test-len SYMBOLS"
        )
    fields = {
        "sf": values.integer("--sf", args.sf, "SF"),
        "offset": values.optional_number("--offset", args.offset, "Hz") or 0,
        "signed_sync": args.signed_sync,
    }
    rate = rate or _RADIO_OVERSAMPLING * settings_from(args, None, **fields).bw
    settings = settings_from(args, rate, **fields)
    repeated = None if payload is None else encode_frame(payload, settings)
    count = checks.whole("--count", values.integer("--count", args.count), 1, 10**9)
    amplitude = checks.real("--amplitude", values.number("--amplitude", args.amplitude), 1e-6, 1)
    gap_s = values.optional_number("--gap", args.gap, "s")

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

    place = "" if radio.is_radio(args.file) else f" at {settings.offset:+.10g} Hz"
    description = (
        f"{plural(count, 'LoRa frame')} of SF{settings.sf}, {settings.bw:.8g} Hz wide{place}, "
        f"with a period of {first.length / rate:.9g} s"
    )
    return _Signal(chunks(), first.gap_samples + count * first.length, rate, settings.bw, description)


def _write(args: argparse.Namespace) -> None:
    device_options.refuse_unused(args)
    rate = values.number("--sample-rate", "1M" if args.sample_rate is None else args.sample_rate, "Hz")
    signal = _frames(args, checks.real("sample_rate", rate, 1, MAX_SAMPLE_RATE))
    centre_hz = None
    if args.frequency is not None:
        if format_of(Path(args.file), args.iq_format) != "sigmf":
            raise ParameterError("only a radio and SigMF take --frequency: leave it out, or name one of them")
        offset_hz = values.optional_number("--offset", args.offset, "Hz") or 0
        centre_hz = device_options.frequency_from(args) - offset_hz
    write_recording(
        args.file,
        signal.chunks,
        signal.n_samples,
        rate,
        args.iq_format,
        overwrite=args.overwrite,
        description=signal.description,
        frequency_hz=centre_hz,
    )
    tell(f"wrote {signal.description}, at {rate:.10g} samples a second")
    named = labels_in(Path(args.file))
    if named.sample_rate not in (None, rate) and not (named.is_vague and named.sample_rate == signal.band_hz):
        tell(
            f"the file's name says {named.sample_rate:.10g} samples a second, which will mislead a reader: "
            f"rename it, or give --sample-rate {named.sample_rate:.10g}"
        )


def _send(args: argparse.Namespace) -> None:
    for flag in ("offset", "iq_format", "overwrite"):
        if getattr(args, flag):
            raise ParameterError(
                f"--{flag.replace('_', '-')} is for a file: leave it out, as a radio needs only --frequency"
            )
    frequency_hz = device_options.frequency_from(args)
    rate = values.optional_number("--sample-rate", args.sample_rate, "Hz")
    signal = _frames(args, None)
    if values.number("--amplitude", args.amplitude) > _MAX_RADIO_AMPLITUDE:
        tell(f"a radio may clip an --amplitude above {_MAX_RADIO_AMPLITUDE:g}: raise --tx-gain instead")
    with device_options.sink_from(args, args.file, frequency_hz, signal.band_hz, sample_rate=rate) as sink:
        tell(f"sending {signal.description}, for {signal.n_samples / signal.sample_rate:,.1f} s")
        sink.send(_with_progress(signal), signal.sample_rate)
    breaks = f", but with {plural(len(sink.underflows), 'underflow')}" if sink.underflows else ""
    tell(f"sent all of it on {frequency_hz / 1e6:.10g} MHz{breaks}")


def _with_progress(signal: _Signal) -> Iterator[NDArray[np.complex64]]:
    with Meter("sending", signal.n_samples, "samples") as meter:
        for chunk in signal.chunks:
            yield chunk
            meter.advance(len(chunk))


def run(args: argparse.Namespace) -> None:
    (_send if radio.is_radio(args.file) else _write)(args)
