"""The samples that `lora-lab transmit` sends: one frame again and again, or the frames of a trace."""

import argparse
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks, values
from ..errors import ParameterError
from ..phy import FrameSettings, encode_frame, encode_test_frame
from ..phy.frame.transmission import Transmission, silence
from .messages import tell
from .options import word
from .radio_options import given_payload, plural, settings_from

GAP_SYMBOLS = 4
_FILE_RATE = 1e6
_WIDEST_OVERSAMPLING = 4096
_FRAME_FLAGS = {"payload": None, "text": None, "test_len": None, "gap": None, "count": "1", "sf": None}
_TRACE_FLAGS = dict.fromkeys(("channel", "channel_spacing", "noise_figure", "seed"))


class Signal(NamedTuple):
    """The chunks are made as they are asked for. `band_hz` is the width of all the channels together."""

    chunks: Iterable[NDArray[np.complex64]]
    n_samples: int
    sample_rate: float
    band_hz: float
    description: str
    noise_amplitude: float = 0.0


def signal_from(args: argparse.Namespace, sample_rate: float | None, *, for_radio: bool) -> Signal:
    """Without a sample rate, it takes one that suits a file or a radio's resampler."""
    amplitude = checks.real("--amplitude", values.number("--amplitude", args.amplitude), 1e-6, 1)
    if args.trace is None:
        _refuse_given(args, _TRACE_FLAGS, "is for a trace: add --trace FILE, or leave it out")
        return _repeated_frame(args, amplitude, sample_rate, for_radio)
    _refuse_given(args, _FRAME_FLAGS, "does not go with --trace, whose rows tell each frame: leave it out")
    return _trace(args, amplitude, sample_rate, for_radio)


def _refuse_given(args: argparse.Namespace, defaults: dict[str, Any], fault: str) -> None:
    for name, default in defaults.items():
        if getattr(args, name) != default and name not in getattr(args, "preset_flags", ()):
            raise ParameterError(f"--{name.replace('_', '-')} {fault}")


def _settings(args: argparse.Namespace, sample_rate: float | None) -> FrameSettings:
    offset_hz = 0 if sample_rate is None else values.optional_number("--offset", args.offset, "Hz") or 0
    sf = 7 if args.sf is None else values.integer("--sf", args.sf, "SF")
    return settings_from(args, sample_rate, sf=sf, offset=offset_hz, signed_sync=args.signed_sync)


def _radio_rate(band_hz: float, bw_hz: float) -> float:
    """A chirp spreads beyond its channel, so the resampler's edges are kept well away from it."""
    return max(4 * bw_hz, 1.25 * band_hz + bw_hz)


def _repeated_frame(
    args: argparse.Namespace, amplitude: float, rate: float | None, for_radio: bool
) -> Signal:
    payload = given_payload("--payload", args.payload, "--text", args.text)
    if (payload is None) == (args.test_len is None):
        raise ParameterError(
            "say what to send: give one of --text TEXT, --payload HEX, --test-len SYMBOLS and --trace FILE"
        )
    if rate is None:
        bw_hz = _settings(args, None).bw
        rate = _radio_rate(bw_hz, bw_hz) if for_radio else _FILE_RATE
    settings = _settings(args, rate)
    repeated = None if payload is None else encode_frame(payload, settings)
    count = checks.whole("--count", values.integer("--count", args.count), 1, 10**9)
    gap_s = values.optional_number("--gap", args.gap, "s")

    def transmission(sequence: int) -> Transmission:
        symbols = encode_test_frame(sequence, settings) if repeated is None else repeated
        return Transmission(
            symbols, settings, amplitude, GAP_SYMBOLS * settings.symbol_s if gap_s is None else gap_s
        )

    first = transmission(0)

    def chunks() -> Iterator[NDArray[np.complex64]]:
        yield from silence(first.gap_samples)
        for sequence in range(count):
            yield from transmission(sequence)

    place = "" if for_radio else f" at {settings.offset:+.10g} Hz"
    description = (
        f"{plural(count, 'LoRa frame')} of SF{settings.sf}, {settings.bw:.8g} Hz wide{place}, "
        f"with a period of {first.length / rate:.9g} s"
    )
    return Signal(chunks(), first.gap_samples + count * first.length, rate, settings.bw, description)


def _render_options(args: argparse.Namespace) -> dict[str, Any]:
    options: dict[str, Any] = {
        "seed": None if args.seed is None else values.integer("--seed", args.seed),
        "channel": None if args.channel is None else values.integer("--channel", args.channel),
        "channel_spacing_hz": values.optional_number("--channel-spacing", args.channel_spacing, "Hz"),
    }
    if args.noise_figure is not None:
        is_off = word(args.noise_figure) == "none"
        options["noise_figure_db"] = (
            None if is_off else values.number("--noise-figure", args.noise_figure, "dB")
        )
    return options


def _trace(args: argparse.Namespace, amplitude: float, rate: float | None, for_radio: bool) -> Signal:
    from ..traffic import read_trace, render

    options, unsampled = _render_options(args), _settings(args, None)
    trace, bw_hz = read_trace(args.trace), unsampled.bw
    widest = unsampled.replace(sample_rate=_WIDEST_OVERSAMPLING * bw_hz)
    band_hz = 2 * max(render(trace, widest, **options).offsets_hz.values()) + bw_hz
    if rate is None and for_radio:
        rate = _radio_rate(band_hz, bw_hz)
    elif rate is None:
        reach_hz = band_hz + 2 * abs(values.optional_number("--offset", args.offset, "Hz") or 0)
        rate = _FILE_RATE * math.ceil(reach_hz / _FILE_RATE)
    air = render(trace, _settings(args, rate), **options)

    full_scale_dbm = air.full_scale_dbm - 20 * math.log10(amplitude)
    places = ", ".join(f"{channel} at {hz:+.10g} Hz" for channel, hz in air.offsets_hz.items())
    tell(f"the trace's channel{'s' * (len(air.offsets_hz) > 1)}: {places}")
    if (spacing_hz := options["channel_spacing_hz"]) is not None and spacing_hz < bw_hz / 4:
        tell(f"channels {spacing_hz:g} Hz apart lie on each other: --channel-spacing is in Hz, as in 200k")
    if air.start_s:
        tell(f"the first sample is at {air.start_s:.15g} s of the trace")
    n_frames = len(trace) if args.channel is None else int(np.sum(trace.channel == options["channel"]))
    description = (
        f"{plural(n_frames, 'LoRa frame')} of a trace, {bw_hz:.8g} Hz wide, "
        f"with seed {air.seed} and {full_scale_dbm:.2f} dBm as full scale"
    )
    noise = 0.0 if air.noise_dbm is None else 10 ** ((air.noise_dbm - full_scale_dbm) / 20)
    chunks = (np.float32(amplitude) * chunk for chunk in air)
    return Signal(chunks, air.n_samples, rate, band_hz, description, noise * math.sqrt(rate / bw_hz))
