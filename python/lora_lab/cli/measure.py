"""lora-lab measure."""

import argparse
import shlex
import sys
from pathlib import Path
from typing import Any

from .. import checks, values
from ..bench.schedule import Schedule, board_settings
from ..bench.sender import BenchSender
from ..bench.sent_file import read_sent, schedule_path
from ..errors import ParameterError
from ..link import PARAMETERS
from ..metrics.display import columns
from ..phy import FrameSettings
from ..progress import spelt_duration
from ..recording import IQ_FORMATS
from ..recording.names import STANDARD_STREAM
from ..sweep.implementation_loss import TARGET_PER, ImplementationLoss
from ..sweep.measurement import DEFAULT_PACKETS, Bench, Measurement, seed_for
from . import device_options, options, outputs
from .messages import tell
from .outputs import writer_for
from .sweep_run import Announcer, add_publish_argument, publishing

_DEFAULT_LINK = {"model": "continuous", "interferer_cfo": "random", "payload_len": 16}
_MAX_FORMATS_SHOWN = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    ends = parser.add_argument_group("the bench")
    ends.add_argument(
        "--send-to", metavar="WHERE", help="soapy:ARGS, uhd:ARGS, or a file to write, such as test.sigmf-meta"
    )
    ends.add_argument(
        "--hear-from",
        metavar="WHERE",
        help="soapy:ARGS, uhd:ARGS or a recording, through our receiver; or any text with the payloads in "
        "it, from serial:PORT@BAUD, log:FILE or log:- (standard input)",
    )
    ends.add_argument(
        "--sent", type=Path, metavar="FILE", help="a file that --send-to wrote, in place of the link's flags"
    )
    ends.add_argument("--device", metavar="NAME", help="the receiver's name in the records and the plot")
    ends.add_argument("--packets", metavar="N", help=f"for each point (default {DEFAULT_PACKETS})")
    ends.add_argument("--seed", help="default: a fresh one, which the records keep")
    options.add_link_arguments(
        parser, without=("frame_len", "oversampling", "receiver"), required=(), **_DEFAULT_LINK
    )
    for action in parser._actions:
        if action.dest == "decoding":
            action.help = "* of the prediction (default: soft for our receiver, hard for a log or a board)"
    frame = parser.add_argument_group("frames on the air")
    frame.add_argument("--bw", metavar="HZ", help="LoRa bandwidth (default 125k)")
    frame.add_argument("--sync-word", metavar="BYTE", help="default 0x12; LoRaWAN has 0x34")
    frame.add_argument("--preamble-len", metavar="CHIRPS", help="upchirps sent (default 8)")
    frame.add_argument("--invert-iq", action="store_const", const=True, help="as in a LoRaWAN downlink")
    frame.add_argument(
        "--gap", metavar="SECONDS", help="between frames, and at least 8 symbols (default 20ms)"
    )
    samples = parser.add_argument_group("samples")
    samples.add_argument(
        "--sample-rate",
        metavar="HZ",
        help="of the file to write (default 500k, or four times --bw), of a raw recording, or of the radios",
    )
    samples.add_argument(
        "--offset",
        metavar="HZ",
        help="the channel's frequency less a file's, or how much too high a radio hears it (default 0)",
    )
    samples.add_argument(
        "--iq-format",
        type=options.word,
        choices=IQ_FORMATS,
        metavar="FORMAT",
        help="default: by a file's name",
    )
    device_options.add_device_arguments(parser, sends=True, hears=True)
    parser.add_argument(
        "--method",
        type=options.word,
        choices=("exact", "none"),
        default="exact",
        help="of the prediction beside the counts (default exact)",
    )
    add_publish_argument(parser)
    outputs.add_output_arguments(parser, rate=False)


def _bench_from(args: argparse.Namespace) -> Bench:
    if args.send_to is None and args.hear_from is None:
        raise ParameterError(
            "name the bench's ends: --send-to a radio or a file, and --hear-from a radio, a serial port, "
            "a log or a recording (see `lora-lab measure --help`)"
        )
    return Bench(
        args.send_to,
        args.hear_from,
        args.device,
        None if args.frequency is None else device_options.frequency_from(args),
        values.optional_number("--sample-rate", args.sample_rate, "Hz"),
        values.optional_number("--offset", args.offset, "Hz"),
        args.iq_format,
        values.optional_number("--tx-gain", args.tx_gain, "dB"),
        values.optional_number("--rx-gain", args.rx_gain, "dB"),
    )


def _given(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `Schedule`, apart from the links, that the flags give."""
    given = {
        name: values.integer(f"--{name.replace('_', '-')}", text)
        for name in ("packets", "seed", "sync_word", "preamble_len")
        if (text := getattr(args, name)) is not None
    }
    return given | {
        name: value
        for name, value in (
            ("gap_s", values.optional_number("--gap", args.gap, "s")),
            ("bw", values.optional_number("--bw", args.bw, "Hz")),
            ("invert_iq", args.invert_iq),
        )
        if value is not None
    }


def _new_schedule(args: argparse.Namespace, bench: Bench) -> Schedule:
    if args.snr_db is None:
        raise ParameterError("say what to send: give --snr, or --sent with a file that --send-to wrote")
    links = options.links_from(args)
    if any(link.model == "fractional" for link in links):
        raise checks.refuse("model", "fractional", "continuous or aligned: a chirp on the air must fold")
    given = _given(args)
    return Schedule(
        links, **{"packets": DEFAULT_PACKETS} | given | {"seed": seed_for(bench, given.get("seed"))}
    )


def _check_agreement(args: argparse.Namespace, schedule: Schedule) -> None:
    """Flags may repeat what the file of --sent says, but they cannot change it."""
    stored = schedule.as_dict()
    given = _given(args)
    for name in given.keys() & {"bw", "sync_word"}:  # each has more than one spelling
        given[name] = getattr(
            FrameSettings(**{"sample_rate": 4 * given.get("bw", 1e6), name: given[name]}), name
        )
    pairs = [(name, {value}, {stored[name]}) for name, value in given.items()]
    for name, parameter in PARAMETERS.items():
        if (text := getattr(args, name, None)) is not None and name not in ("decoding", "detector"):
            typed = {text} if isinstance(text, bool) else set(parameter.typed(text))
            if typed != {"auto"}:
                pairs.append((name, typed, {getattr(link, name) for link in schedule.links}))
    for name, typed, sent in pairs:
        if typed != sent:
            shown = ",".join(sorted(map(str, typed)))
            if name in args.preset_flags:
                name, shown = "preset", args.preset
            raise checks.refuse(name, shown, f"no such flag with --sent, as {args.sent} holds another run")


def _sender_from(args: argparse.Namespace, bench: Bench) -> BenchSender:
    if args.sent is None:
        schedule = _new_schedule(args, bench)
        return bench.sender(schedule if args.decoding else bench.with_its_decoding(schedule), None)
    earlier = read_sent(args.sent)
    _check_agreement(args, schedule := earlier.schedule)
    for name in ("decoding", "detector"):
        typed = PARAMETERS[name].typed(getattr(args, name)) if getattr(args, name) else []
        if len(typed) > 1 and set(typed) != {getattr(link, name) for link in schedule.links}:
            raise checks.refuse(name, getattr(args, name), "one value with --sent")
        if len(typed) == 1:
            schedule = schedule.predicted_as(**{name: typed[0]})
    return bench.sender(schedule if args.decoding else bench.with_its_decoding(schedule), earlier)


def _announce(bench: Bench, sender: BenchSender) -> None:
    schedule = sender.schedule
    if bench.hears in (None, "serial") or (bench.hears == "log" and bench.send_to):
        where = "" if bench.frequency_hz is None else f"{bench.frequency_hz / 1e6:.10g} MHz, "
        for settings in schedule.formats[:_MAX_FORMATS_SHOWN]:
            tell(f"set the receiver to {where}{board_settings(settings)}")
        tell("it must print each payload whose CRC is good: as text, in hexadecimal or in base64")
    if bench.send_to:
        size = "" if bench.sends_on_air else f", and {sender.n_samples:,} samples"
        tell(
            f"{schedule.packets * len(schedule.links):,} packets and {(schedule.points < 0).sum():,} clean "
            f"frames take {spelt_duration(schedule.duration_s)} on the air{size}; the seed is {schedule.seed}"
        )


def _tell_how_to_count(bench: Bench, sender: BenchSender) -> None:
    name = bench.send_to or ""
    if bench.sends_on_air or name == STANDARD_STREAM or not schedule_path(Path(name)).is_file():
        tell(f"to count, give the same link with --seed {sender.schedule.seed} and --hear-from")
    else:
        tell(
            f"wrote {name} at {sender.sample_rate:.10g} samples a second. To count: "
            f"lora-lab measure --sent {shlex.quote(name)} --hear-from log:FILE"
        )


def _loss_line(loss: ImplementationLoss, apart: list[str]) -> str:
    record = loss.records[0]
    curve = ", ".join(PARAMETERS[name].phrase(record[name]) for name in apart if record[name] is not None)
    head = f"at {TARGET_PER * 100:g} % loss{f' ({curve})' if curve else ''}"
    if loss.loss_db is None:
        return f"no distance in dB from the theory {head}: {loss.lack}"
    return (
        f"{head}, {record['device']} is {loss.loss_db:+.2f} ± {loss.error_db:.2f} dB from the theory for "
        f"{record['decoding']} decoding (95 % interval; + needs more {loss.level[:3].upper()})"
    )


def _report(args: argparse.Namespace, measurement: Measurement, schedule: Schedule) -> None:
    writer = writer_for(sys.stdout, args.format, columns.measured(schedule.links), schedule.links)
    for record in measurement.records:
        writer.write(record)
    for note in measurement.notes:
        tell(note)
    varying = columns.varying(schedule.links)
    for loss in measurement.losses:
        tell(_loss_line(loss, [name for name in varying if name != loss.level]))
    outputs.save_plot(args, measurement.records)


def run(args: argparse.Namespace) -> None:
    bench = _bench_from(args)
    if bench.hear_from is None:
        for flag in ("plot", "publish"):
            if getattr(args, flag) is not None:
                raise ParameterError(f"sending counts nothing: give --{flag} together with --hear-from")
    sender = _sender_from(args, bench)
    method = None if args.method == "none" else args.method
    measurement = Measurement(
        bench, sender, method, args.output, overwrite=args.overwrite, warn=tell, progress=True
    )
    outputs.check_plot(args, overwrite=args.overwrite)
    with publishing(args) as publish:
        _announce(bench, sender)
        try:
            measurement.run(
                publish and Announcer(publish, measurement.reporter, sender.schedule.links).counts
            )
        finally:
            if measurement.records:
                _report(args, measurement, sender.schedule)
    if bench.hear_from is None:
        _tell_how_to_count(bench, sender)
