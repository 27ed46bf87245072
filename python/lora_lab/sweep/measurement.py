"""A measurement in one call: from the names of a bench's two ends to its records."""

import contextlib
import dataclasses
import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks, radio
from ..bench.counter import NO_CLEAN_FRAME, Outcome
from ..bench.distortion import shift_warnings
from ..bench.schedule import Schedule, board_settings, fresh_seed
from ..bench.sender import BenchSender
from ..bench.sent_file import read_sent, write_sent, written_sample_rate
from ..errors import InputError
from ..link import Link
from ..metrics.records.formats import write_records
from ..metrics.records.schema import Record
from ..phy.receiver.stream import warm_up
from ..progress import Meter
from ..recording import open_recording
from ..recording.names import STANDARD_STREAM
from ..text_files import check_writable
from . import bench_receivers
from .bench_receivers import LOG, SERIAL, BenchReceiver, FunctionReceiver, OurReceiver, ReceiverFunction
from .bench_run import BenchRun
from .implementation_loss import ImplementationLoss, implementation_losses
from .reporter import Reporter

DEFAULT_PACKETS = 200

_SAVE_INTERVAL_S = 10.0

_log = logging.getLogger("lora_lab")


@dataclasses.dataclass(frozen=True)
class Bench:
    """The two ends of a measurement. `measure` describes the attributes, with `receiver` for `hear_from`."""

    send_to: str | None = None
    hear_from: str | ReceiverFunction | None = None
    device: str | None = None
    frequency_hz: float | None = None
    sample_rate: float | None = None
    offset: float | None = None
    iq_format: str | None = None
    tx_gain_db: float | None = None
    rx_gain_db: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.send_to, str | None) or self.send_to == "":
            raise checks.refuse(
                "send_to", self.send_to, "soapy:ARGS, uhd:ARGS or a file such as a.sigmf-meta"
            )
        if self.hear_from == "" or not (isinstance(self.hear_from, str | None) or callable(self.hear_from)):
            cure = "soapy:ARGS, uhd:ARGS, serial:PORT@BAUD, log:FILE, a recording or a function"
            raise checks.refuse("hear_from", self.hear_from, cure)
        if not isinstance(self.device, str | None) or not (self.device or "").isprintable():
            raise checks.refuse("device", self.device, "a name on one line, such as SX1262")
        if self.sends_on_air and self.hears in ("recording", "function"):
            cure = "a radio, a serial port or a log beside a radio that sends. Count a recording afterwards"
            raise checks.refuse("hear_from", self.hear_from, cure)
        if self.send_to and not self.sends_on_air and self.hears in ("radio", "serial", "log"):
            cure = f"it in a second command, with --sent {self.send_to}, as a file is only written here"
            raise checks.refuse("hear_from", self.hear_from, cure)
        if self.frequency_hz is None and (self.sends_on_air or self.hears == "radio"):
            raise checks.refuse(
                "frequency_hz", None, "the channel's frequency, such as 868.1e6, with a radio"
            )
        for name, is_used, cure in (
            ("tx_gain_db", self.sends_on_air, "it with a radio that sends"),
            ("rx_gain_db", self.hears == "radio", "it with a radio that listens"),
            ("offset", self._has_file or self.hears == "radio", "it with a file, or a radio that listens"),
            ("iq_format", self._has_file, "it with a file of samples"),
        ):
            if getattr(self, name) is not None and not is_used:
                raise checks.refuse(name, getattr(self, name), cure)

    @property
    def sends_on_air(self) -> bool:
        return self.send_to is not None and radio.is_radio(self.send_to)

    @property
    def hears(self) -> str | None:
        """The kind of `hear_from`: "function", "log", "serial", "radio" or "recording"."""
        if not isinstance(self.hear_from, str):
            return None if self.hear_from is None else "function"
        if self.hear_from.lower().startswith((LOG, SERIAL)):
            return self.hear_from.lower().partition(":")[0]
        return "radio" if radio.is_radio(self.hear_from) else "recording"

    @property
    def _has_file(self) -> bool:
        return self.hears in ("recording", "function") or bool(self.send_to and not self.sends_on_air)

    def with_its_decoding(self, schedule: Schedule) -> Schedule:
        """Our receiver decodes soft. A link's default is hard, as a LoRa chip decodes."""
        is_default = all(link.decoding == "hard" for link in schedule.links)
        is_ours = self.hears in ("radio", "recording")
        return schedule.predicted_as(decoding="soft") if is_ours and is_default else schedule

    def sender(self, schedule: Schedule, earlier: BenchSender | None) -> BenchSender:
        """The samples that are sent now, or else those that were: `earlier`, where a file has told them."""
        if self.sends_on_air or not (self.send_to or earlier or self.hears == "function"):
            return BenchSender(schedule)
        if earlier and not self.send_to:
            return BenchSender(schedule, earlier.sample_rate, earlier.offset)
        return BenchSender(schedule, self.sample_rate, self.offset or 0.0)


class Measurement:
    """Refuses at once what could not be run or saved, and opens nothing until `run`.

    Attributes:
        reporter: Holds the predictions.
        records: One for each point, once `run` has returned or was interrupted with something counted.
        notes: Then also why packets were left out, and what casts doubt on the rates.
        losses: And how far each curve lies from the theory.
    """

    def __init__(
        self,
        bench: Bench,
        sender: BenchSender,
        method: str | None,
        output: Path | None,
        *,
        overwrite: bool,
        warn: Callable[[str], None],
        progress: bool = False,
    ) -> None:
        self._bench, self._sender, self._schedule = bench, sender, sender.schedule
        self._output, self._overwrite, self._warn, self._progress = output, overwrite, warn, progress
        if output is not None:
            if bench.hear_from is None:
                raise checks.refuse("output", str(output), "it with hear_from, as sending counts nothing")
            check_writable(output, overwrite=overwrite)
        if bench.hears in ("radio", "recording"):
            bench_receivers.shared_settings(sender.schedule)
        self.reporter = Reporter(self._schedule.links, method, self._schedule.seed)
        self.records: list[Record] = []
        self.notes: list[str] = []
        self.losses: list[ImplementationLoss] = []
        self._is_saved = False
        self._next_save_s = 0.0

    def run(self, watch: Callable[[list[Record]], None] | None = None) -> None:
        """Sends and counts. `watch` gets the records now and then, and once more if they turn out void.

        Raises:
            InputError: The bench is broken, so that there is no rate.
        """
        bench = self._bench
        if bench.send_to and not bench.sends_on_air:
            self._write(bench.send_to)
            if bench.hear_from is None:
                return
        with contextlib.ExitStack() as devices:
            # A radio that does not open says so before the predictions take their time.
            receiver, sink = self._open_receiver(devices), self._open_sink(devices)
            if receiver:
                self._predict()
            if self._progress and not sink and bench.hears in ("serial", "radio"):
                self._warn("listening: send the run now")
            run = BenchRun(self._sender, receiver, sink, progress=self._progress)
            self._next_save_s = time.monotonic() + _SAVE_INTERVAL_S
            try:
                run.run(lambda: self._update(run, receiver, watch) if receiver else None)
            except BaseException:
                if receiver:
                    run.n_sent = 0  # those on their way are no loss
                    with contextlib.suppress(InputError):
                        self._finish(run, receiver, "stopped", watch)
                raise
            if receiver:
                self._finish(run, receiver, "end_of_stream", watch)

    def _write(self, name: str) -> None:
        def chunks() -> Iterator[NDArray[np.complex64]]:
            with Meter("writing", len(self._schedule), "frames", is_shown=self._progress) as meter:
                for number in range(len(self._schedule)):
                    yield from self._sender.slot(number)
                    meter.advance()

        bench = self._bench
        write_sent(
            name,
            self._sender,
            chunks(),
            iq_format=bench.iq_format,
            frequency_hz=bench.frequency_hz,
            overwrite=self._overwrite,
        )

    def _radio(self, opener: Any, name: Any, gain_db: float | None) -> Any:
        bench, bw_hz = self._bench, self._schedule.formats[0].bw
        return opener(
            name, bench.frequency_hz, bw_hz, sample_rate=bench.sample_rate, gain_db=gain_db, warn=self._warn
        )

    def _open_sink(self, devices: contextlib.ExitStack) -> Any:
        if not self._bench.sends_on_air:
            return None
        return devices.enter_context(
            self._radio(radio.open_sink, self._bench.send_to, self._bench.tx_gain_db)
        )

    def _open_receiver(self, devices: contextlib.ExitStack) -> BenchReceiver | None:
        bench, schedule, name = self._bench, self._schedule, self._bench.hear_from
        if not isinstance(name, str):
            return None if name is None else FunctionReceiver(name, self._sender, progress=self._progress)
        if bench.hears == "log":
            log = bench_receivers.open_log(
                schedule, name, follows=bench.sends_on_air, progress=self._progress
            )
            return devices.enter_context(log)
        if bench.hears == "serial":
            return devices.enter_context(bench_receivers.open_serial(schedule, name))
        if bench.hears == "radio":
            source = devices.enter_context(self._radio(radio.open_source, name, bench.rx_gain_db))
            warm_up()
            beside_hz = bench.frequency_hz - source.frequency_hz
            return OurReceiver(schedule, name, source, beside_hz, bench.offset or 0.0, is_live=True)
        if Path(name).suffix.lower() in (".txt", ".log") or name.startswith(("/dev/tty", "/dev/cu.")):
            raise checks.refuse("hear_from", name, f"{SERIAL if name.startswith('/dev/') else LOG}{name}")
        rate = bench.sample_rate or written_sample_rate(Path(name))
        source = devices.enter_context(
            open_recording(name, bench.iq_format, rate, self._warn, progress=self._progress)
        )
        offset = self._sender.offset if bench.offset is None else bench.offset
        if bench.offset is None and bench.frequency_hz is not None and source.frequency_hz is not None:
            offset = bench.frequency_hz - source.frequency_hz
        shown = "standard input" if name == STANDARD_STREAM else Path(name).name
        return OurReceiver(schedule, shown, source, 0.0, offset, is_live=False)

    def _predict(self) -> None:
        """Before anything is sent, when it takes no processor from the radios."""
        with Meter("predicting", len(self._schedule.links), "points", is_shown=self._progress) as meter:
            for link in self._schedule.links:
                self.reporter.predicted(link)
                meter.advance()

    def _records_of(
        self, run: BenchRun, outcome: Outcome, receiver: BenchReceiver, stop_reason: str | None
    ) -> list[Record]:
        records = run.counter.records(outcome, stop_reason, device=self._bench.device or receiver.name)
        links = self._schedule.links
        return [record | self.reporter.beside(link) for record, link in zip(records, links, strict=True)]

    def _update(
        self, run: BenchRun, receiver: BenchReceiver, watch: Callable[[list[Record]], None] | None
    ) -> None:
        is_save_due = self._output is not None and time.monotonic() >= self._next_save_s
        if watch or is_save_due:
            outcome = run.counter.outcome(0)
            records = self._records_of(run, outcome, receiver, None)
            if watch:
                watch(records)
            if is_save_due:
                self._save(None if outcome.fault else records)

    def _save(self, records: list[Record] | None) -> None:
        """None takes back what was saved of a count that is now void."""
        self._next_save_s = time.monotonic() + _SAVE_INTERVAL_S
        if self._output is not None and records is not None:
            write_records(self._output, records)
        elif self._output is not None and self._is_saved and self._output.is_file():
            self._output.unlink()
        self._is_saved = records is not None

    def _finish(
        self,
        run: BenchRun,
        receiver: BenchReceiver,
        stop_reason: str,
        watch: Callable[[list[Record]], None] | None,
    ) -> None:
        outcome = run.counter.outcome(run.n_sent)
        records = self._records_of(run, outcome, receiver, stop_reason)
        try:
            self._save(None if outcome.fault else records)
            if outcome.fault:
                raise InputError(self._fault(run, outcome.fault, receiver, stop_reason == "stopped"))
            self.records = records
            self.notes = [*filter(None, [run.ending]), *outcome.notes, *receiver.notes()]
            self._judge(run)
            self._save(records)
        finally:
            if watch:
                watch(records)

    def _fault(self, run: BenchRun, fault: str, receiver: BenchReceiver, is_interrupted: bool) -> str:
        is_deaf = not (run.counter.n_heard or is_interrupted)
        parts = [fault, run.ending, receiver.hint() if is_deaf else None]
        if run.unanswered:
            parts[0] = "the clean frames do not arrive, so no packet was sent"
        elif is_deaf and not self._bench.send_to and self._bench.hears != "function":
            parts.append("What was heard may be of another run or seed")
        if (is_deaf or run.unanswered) and self._bench.hears != "function":
            settings = self._schedule.formats[min(run.unanswered, default=0)]
            parts.append(f"{NO_CLEAN_FRAME}: {board_settings(settings)}")
        return ". ".join(filter(None, parts))

    def _judge(self, run: BenchRun) -> None:
        """The work that follows the counting. If it is interrupted, the counts stand."""
        self.notes += shift_warnings(self._sender, run.counter.heard_db)
        self.losses = list(implementation_losses(self.records))
        for loss in self.losses:
            for record in loss.records if loss.loss_db is not None else ():
                record["implementation_loss_db"] = round(loss.loss_db or 0.0, 2)
                record["implementation_loss_error_db"] = round(loss.error_db or 0.0, 2)


def measure(
    links: Link | Iterable[Link] | None = None,
    *,
    packets: int | None = None,
    receiver: ReceiverFunction | str | os.PathLike[str] | None = None,
    seed: int | None = None,
    send_to: str | os.PathLike[str] | None = None,
    sent: str | os.PathLike[str] | None = None,
    decoding: str | None = None,
    device: str | None = None,
    frequency_hz: float | None = None,
    sample_rate: float | None = None,
    offset: float | None = None,
    iq_format: str | None = None,
    tx_gain_db: float | None = None,
    rx_gain_db: float | None = None,
    gap_s: float | None = None,
    method: str | None = "exact",
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Any:
    """Counts the packets that a receiver outside the model loses, as `lora-lab measure` does.

    Packets that a broken bench could have lost are left out, with a logged warning. After Ctrl-C, the
    counts so far are in `output`, and in the attribute `records` of the KeyboardInterrupt.

    Args:
        links: One link, which gives one measured record, or many, which give a list in their order. Each
            needs a `payload_len`. The interferer's `model` "fractional" is sent as "continuous". Give
            `interferer_cfo="random"` for the command's default.
        packets: How many are sent for each point. None is 200.
        receiver: A function that takes the samples of one frame with its gaps and their `FrameSettings`,
            and returns the payloads whose CRC is good. Or what `--hear-from` takes: "soapy:ARGS",
            "uhd:ARGS", "serial:PORT@BAUD", "log:FILE" or a recording. With None the run is only sent, and
            the result is an empty list.
        seed: The same seed and points give the same payloads and samples. None takes a fresh one.
        send_to: "soapy:ARGS", "uhd:ARGS", or a file to write the samples to.
        sent: A file that `send_to` wrote. It takes the place of `links`, `packets`, `seed`, `gap_s` and
            `settings`.
        decoding: Of the prediction. None is "soft" for our receiver, and otherwise that of the links.
        device: The receiver's name in the records.
        frequency_hz: The channel's frequency.
        sample_rate: Of the samples that are written or given to a function, where None is four times the
            bandwidth. Otherwise that of a raw recording, or of the radios.
        offset: The Hz by which the channel lies above the centre of a file's or a function's samples, or
            by which a radio hears it too high.
        iq_format: Of a file, in place of its extension.
        tx_gain_db: Of the radio that sends. None is its lowest.
        rx_gain_db: Of the radio that listens.
        gap_s: The least time between two frames.
        method: "exact" for a prediction beside the counts, or None.
        output: A file for the records: CSV, or JSON Lines for .json and .jsonl.
        overwrite: Replaces an existing `output` or `send_to`.
        settings: `bw` in Hz, `sync_word`, `preamble_len` and `invert_iq`, as for `phy.FrameSettings`.

    Raises:
        InputError: The bench is broken, so that there is no rate.

    >>> from gnuradio.lora_lab import phy
    >>> def decode(samples, settings):
    ...     receiver = phy.Receiver(settings)
    ...     return [frame.payload for frame in receiver.push(samples) + receiver.flush() if frame.crc_ok]
    >>> record = measure(Link(sf=7, snr_db=-5, payload_len=16), packets=8, receiver=decode, method=None)
    >>> record["packets"], record["packet_errors"], record["device"]
    (8, 0, 'decode')
    """
    to = os.fspath(send_to) if isinstance(send_to, os.PathLike) else send_to
    hear_from = os.fspath(receiver) if isinstance(receiver, os.PathLike) else receiver
    if to is None and hear_from is None:
        raise checks.refuse("receiver", None, "a function or a name such as 'log:a.txt', or send_to")
    bench = Bench(to, hear_from, device, frequency_hz, sample_rate, offset, iq_format, tx_gain_db, rx_gain_db)
    earlier = None if sent is None else read_sent(Path(sent))
    if earlier is None:
        points: list[Any] = list(links) if isinstance(links, Iterable) else [links]
        count = DEFAULT_PACKETS if packets is None else packets
        schedule = Schedule(points, count, seed_for(bench, seed), gap_s, **settings)
    elif settings or any(given is not None for given in (links, packets, seed, gap_s)):
        raise checks.refuse("sent", sent, "it without links, packets, seed, gap_s and settings: it has them")
    else:
        schedule = earlier.schedule
    schedule = schedule.predicted_as(decoding=decoding) if decoding else bench.with_its_decoding(schedule)
    measurement = Measurement(
        bench,
        bench.sender(schedule, earlier),
        None if method == "none" else method,
        None if output is None else Path(output),
        overwrite=overwrite,
        warn=_log.warning,
    )
    try:
        measurement.run()
    except KeyboardInterrupt as interruption:
        interruption.records = measurement.records  # type: ignore[attr-defined]
        raise
    finally:
        for note in measurement.notes:
            _log.warning("%s", note)
    return measurement.records[0] if isinstance(links, Link) and measurement.records else measurement.records


def seed_for(bench: Bench, seed: int | None) -> int:
    """The given seed, or a fresh one where this call sends the run itself."""
    if seed is None and bench.send_to is None and bench.hears != "function":
        raise checks.refuse("seed", None, "that of the run that was sent, or --sent with its file")
    return fresh_seed() if seed is None else seed
