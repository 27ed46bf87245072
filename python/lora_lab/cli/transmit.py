"""lora-lab transmit: sends LoRa frames to an IQ file, a pipe or a radio."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .. import radio, values
from ..errors import ParameterError
from ..progress import Meter
from ..recording import WRITTEN_FORMATS, write_recording
from ..recording.names import format_of, labels_in
from ..recording.writer import stored_format
from . import device_options
from .messages import tell
from .radio_options import add_radio_arguments, plural
from .transmit_signal import GAP_SYMBOLS, Signal, signal_from

_MAX_RADIO_AMPLITUDE = 0.9


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        help=".sigmf-meta, .sigmf, .wav, .cf32, .cs16, .cs8 or .cu8; - is standard output; "
        "soapy:ARGS or uhd:ARGS is a radio",
    )
    parser.add_argument(
        "--payload", metavar="HEX", help="0 to 255 bytes; or give --text, --test-len or --trace"
    )
    parser.add_argument("--text", help="the payload as text, which is sent in UTF-8")
    parser.add_argument("--count", default="1", metavar="N", help="frames to send (default 1)")
    parser.add_argument(
        "--gap",
        metavar="SECONDS",
        help=f"silence before, between and after (default: {GAP_SYMBOLS} symbols)",
    )
    parser.add_argument("--amplitude", default="0.7", help="1 is full scale (default 0.7)")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")
    parser.add_argument(
        "--signed-sync",
        action="store_true",
        help="send a sync nibble of 8 or more as a negative number, as Semtech's radios are reported to",
    )
    trace = parser.add_argument_group("a trace", "It gives each frame's time, SF, channel, power and length.")
    trace.add_argument(
        "--trace", metavar="FILE", help="a CSV file with time_s, sf, channel, power_dbm and payload_len"
    )
    trace.add_argument("--channel", metavar="N", help="only this channel (default: all, side by side)")
    trace.add_argument(
        "--channel-spacing", metavar="HZ", help="from one channel to the next (default: 1.6 bandwidths)"
    )
    trace.add_argument(
        "--noise-figure", metavar="DB", help="of the thermal noise that is added, or none (default 6)"
    )
    trace.add_argument("--seed", metavar="N", help="of the payloads, crystals and noise (default: a new one)")
    add_radio_arguments(parser, WRITTEN_FORMATS, receives=False)
    device_options.add_device_arguments(parser, sends=True, hears=False)
    parser.set_defaults(sf=None)  # to tell whether it was typed beside --trace


def _write(args: argparse.Namespace) -> None:
    device_options.refuse_unused(args)
    rate = values.optional_number("--sample-rate", args.sample_rate, "Hz")
    signal = signal_from(args, rate, for_radio=False)
    if args.trace is not None and Path(args.file).exists() and Path(args.file).samefile(args.trace):
        raise ParameterError(f"{args.file} is the trace itself: name another file for the samples")
    rate, centre_hz = signal.sample_rate, None
    if args.frequency is not None:
        if format_of(Path(args.file), args.iq_format) != "sigmf":
            raise ParameterError("only a radio and SigMF take --frequency: leave it out, or name one of them")
        offset_hz = values.optional_number("--offset", args.offset, "Hz") or 0
        centre_hz = device_options.frequency_from(args) - offset_hz
    write_recording(
        args.file,
        _with_progress(signal, "writing"),
        signal.n_samples,
        rate,
        args.iq_format,
        overwrite=args.overwrite,
        description=signal.description,
        frequency_hz=centre_hz,
    )
    tell(f"wrote {signal.description}, at {rate:.10g} samples a second")
    _warn_of_rounded_noise(args, signal)
    named = labels_in(Path(args.file))
    if named.sample_rate not in (None, rate) and not (named.is_vague and named.sample_rate == signal.band_hz):
        tell(
            f"the file's name says {named.sample_rate:.10g} samples a second, which will mislead a reader: "
            f"rename it, or give --sample-rate {named.sample_rate:.10g}"
        )


def _warn_of_rounded_noise(args: argparse.Namespace, signal: Signal) -> None:
    stored = stored_format(format_of(Path(args.file), args.iq_format) or "cf32")
    # Rounding adds a twelfth of a step squared to each of I and Q. At two steps that is under 0.2 dB.
    if 0 < signal.noise_amplitude < 2 * stored.step:
        tell("this format has too few bits for the trace's range, so rounding spoils the noise: use SigMF")


def _send(args: argparse.Namespace) -> None:
    for flag in ("offset", "iq_format", "overwrite"):
        if getattr(args, flag):
            raise ParameterError(
                f"--{flag.replace('_', '-')} is for a file: leave it out, as a radio needs only --frequency"
            )
    frequency_hz = device_options.frequency_from(args)
    rate = values.optional_number("--sample-rate", args.sample_rate, "Hz")
    signal = signal_from(args, None, for_radio=True)
    if values.number("--amplitude", args.amplitude) > _MAX_RADIO_AMPLITUDE:
        tell(f"a radio may clip an --amplitude above {_MAX_RADIO_AMPLITUDE:g}: raise --tx-gain instead")
    with device_options.sink_from(args, args.file, frequency_hz, signal.band_hz, sample_rate=rate) as sink:
        tell(f"sending {signal.description}, for {signal.n_samples / signal.sample_rate:,.1f} s")
        sink.send(_with_progress(signal, "sending"), signal.sample_rate)
    breaks = f", but with {plural(len(sink.underflows), 'underflow')}" if sink.underflows else ""
    tell(f"sent all of it on {frequency_hz / 1e6:.10g} MHz{breaks}")


def _with_progress(signal: Signal, label: str) -> Iterator[NDArray[np.complex64]]:
    with Meter(label, signal.n_samples, "samples") as meter:
        for chunk in signal.chunks:
            yield chunk
            meter.advance(len(chunk))


def run(args: argparse.Namespace) -> None:
    (_send if radio.is_radio(args.file) else _write)(args)
