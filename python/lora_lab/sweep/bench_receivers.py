"""What a bench can hear from: a function, a log, a serial port, or our receiver on a recording or a radio."""

import contextlib
import math
import os
import reprlib
import select
import stat
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks, values
from ..bench.logs import LogReader
from ..bench.schedule import Schedule
from ..bench.sender import BenchSender
from ..errors import InputError, MissingDependencyError, ParameterError
from ..frame_layout import LDRO_MODES
from ..listening import Away, Gap, Listener
from ..phy import FrameSettings, ReceivedFrame
from ..progress import Meter

ReceiverFunction = Callable[[NDArray[np.complex64], FrameSettings], Any]

LOG, SERIAL = "log:", "serial:"
POLL_S = 0.05
DEFAULT_BAUD = 115_200

_PIECE_BYTES = 1 << 16
_MAX_LOG_BYTES = 1 << 30
_MAX_CHANCE = 0.01  # that other text in a log passes for a lost packet
_MAX_CFO_BANDWIDTHS = 0.16  # up to here our receiver loses under 0.1 dB, and at twice this about 0.7 dB


class Arrival(NamedTuple):
    """A frame that a receiver reported. Only our own receiver tells its time and SNR."""

    number: int
    time_s: float | None = None
    snr_db: float | None = None


class Blank(NamedTuple):
    """Samples that are all the same or no numbers, as where a driver or a recorder has filled a gap."""

    from_s: float
    to_s: float


Report = Arrival | Gap | Blank


class BenchReceiver:
    """Reports the frames that arrive.

    Attributes:
        name: The records' `device`, unless the user names one.
        is_live: Its reports come when the frames are on the air, and may never end by themselves.
        may_pause: A silence is no sign of a fault, as it has an end of its own.
    """

    name = ""
    is_live = may_pause = False

    def reports(self) -> Iterator[Report]:
        raise NotImplementedError

    def start(self) -> None:
        """Makes sure that nothing which is sent from now on is missed."""

    def stop(self) -> None:
        """Makes `reports` end soon. Any thread may call it."""

    def notes(self) -> list[str]:
        """Afterwards: what the user should know of this receiver's reports."""
        return []

    def hint(self) -> str:
        """Afterwards, if nothing arrived: what it saw instead, or "" if it cannot tell."""
        return ""


class FunctionReceiver(BenchReceiver):
    """Gives a function the slot of one frame at a time."""

    def __init__(self, function: ReceiverFunction, sender: BenchSender, *, progress: bool) -> None:
        self.name = getattr(function, "__name__", type(function).__name__)
        self._function, self._sender, self._progress = function, sender, progress

    def reports(self) -> Iterator[Arrival]:
        sender, schedule = self._sender, self._sender.schedule
        n_lead, has_answered = int(np.argmax(schedule.points >= 0)), False
        with Meter("measuring", len(schedule), "frames", is_shown=self._progress) as meter:
            for number in range(len(schedule)):
                if number > n_lead + 20 and not has_answered:
                    return
                given = self._function(np.concatenate(list(sender.slot(number))), sender.settings_of(number))
                for payload in _payloads_in(given):
                    for heard in schedule.payloads.numbers_in(payload):
                        has_answered = True
                        yield Arrival(heard)
                meter.advance()

    def hint(self) -> str:
        return "The function must return the payloads that it finds in its samples, as a list of bytes"


def _payloads_in(given: Any) -> Iterator[bytes]:
    if isinstance(given, ReceivedFrame):
        yield from [given.payload] * (given.crc_ok is not False)
    elif isinstance(given, str):
        yield given.encode(errors="replace")
    elif isinstance(given, bytes | bytearray | memoryview):
        yield bytes(given)
    elif isinstance(given, Iterable) and getattr(given, "ndim", None) != 0:
        items = given.tolist() if isinstance(given, np.ndarray) else list(given)
        if items and all(isinstance(item, int | np.integer) for item in items):
            yield bytes(int(item) & 0xFF for item in items)
        else:
            for item in items:
                yield from _payloads_in(item)
    elif given is not None:
        raise InputError(f"the receiver function gave {reprlib.repr(given)}: return a list of bytes")


class _TextReceiver(BenchReceiver):
    def __init__(self, schedule: Schedule, name: str) -> None:
        self.name, self._reader = name, LogReader(schedule.payloads)
        self._payloads, self._stopping = schedule.payloads, threading.Event()

    def _pieces(self) -> Iterator[bytes]:
        raise NotImplementedError

    def reports(self) -> Iterator[Arrival]:
        for piece in self._pieces():
            yield from map(Arrival, self._reader.numbers_in(piece))

    def stop(self) -> None:
        self._stopping.set()

    def notes(self) -> list[str]:
        chance = self._payloads.chance_in(self._reader.n_bytes)
        too_short = (
            f"{self.name} has so much text that up to {chance:.0%} of the lost packets may stand there by "
            "chance, and count as received: print less, or send longer payloads"
        )
        damaged = (
            f"{self.name} has damaged payloads, which count as lost ({len(self._reader.damaged):,} of them). "
            "Print only frames whose CRC is good, or those with errors in the CRC alone count as received"
        )
        return [damaged] * bool(self._reader.damaged) + [too_short] * (chance > _MAX_CHANCE)

    def hint(self) -> str:
        if not self._reader.n_bytes:
            return f"Nothing at all came from {self.name}"
        return (
            f"{self._reader.n_bytes:,} bytes came from {self.name}: a payload must stand there as text, "
            "in hexadecimal or in base64"
        )


class LogReceiver(_TextReceiver):
    """Reads a file or a pipe to its end. With `follows`, it reads only what is added from now on."""

    def __init__(
        self, schedule: Schedule, name: str, stream: IO[bytes], *, follows: bool, progress: bool
    ) -> None:
        super().__init__(schedule, name)
        self._stream, self._progress = stream, progress
        try:
            status = os.fstat(stream.fileno())
        except OSError:  # a stream in memory
            self._size: int | None = 0
        else:
            self._size = status.st_size if stat.S_ISREG(status.st_mode) else None
        self.is_live, self.may_pause = follows or self._size is None, not follows
        if follows and self._size:
            stream.seek(0, os.SEEK_END)
        elif (self._size or 0) > _MAX_LOG_BYTES:
            raise InputError(f"{name} is too large for a log: the limit is {_MAX_LOG_BYTES >> 30} GiB")

    def _pieces(self) -> Iterator[bytes]:
        is_shown = self._progress and not self.is_live
        with Meter(f"reading {self.name}", self._size, "bytes", is_shown=is_shown) as meter:
            while not self._stopping.is_set():
                if self._size is not None:
                    piece = self._stream.read(_PIECE_BYTES)
                elif select.select([self._stream], [], [], POLL_S)[0]:
                    piece = os.read(self._stream.fileno(), _PIECE_BYTES)
                else:
                    continue
                if piece:
                    meter.advance(len(piece))
                    yield piece
                elif self._size is None or not self.is_live:
                    return
                else:
                    self._stopping.wait(POLL_S)

    def hint(self) -> str:
        return super().hint() + ". A program must flush each line that it prints" * (not self.may_pause)


@contextlib.contextmanager
def open_log(schedule: Schedule, text: str, *, follows: bool, progress: bool) -> Iterator[BenchReceiver]:
    """`text` is log:FILE, or log:- for standard input."""
    name = text[len(LOG) :]
    if not name:
        raise checks.refuse("hear_from", text, "log:FILE, or log:- for standard input")
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped in: pipe the receiver's output in, or name a file as log:FILE")
        yield LogReceiver(schedule, "standard input", sys.stdin.buffer, follows=follows, progress=progress)
        return
    path = Path.home() / name[2:] if name.startswith("~/") else Path(name)  # no shell does, after "log:"
    with path.open("rb") as stream:
        yield LogReceiver(schedule, path.name, stream, follows=follows, progress=progress)


def port_and_baud(text: str) -> tuple[str, int]:
    """Of serial:PORT or serial:PORT@BAUD."""
    port, at, baud = text[len(SERIAL) :].partition("@")
    if not port:
        raise checks.refuse("hear_from", text, "serial:PORT@BAUD, such as serial:/dev/ttyUSB0@115200")
    name = "the baud rate"
    return port, checks.whole(name, values.integer(name, baud), 50, 10**8) if at else DEFAULT_BAUD


class SerialReceiver(_TextReceiver):
    """Reads what a board prints. It never writes to the port."""

    is_live = True

    def __init__(self, schedule: Schedule, name: str, port: Any) -> None:
        super().__init__(schedule, name)
        self._port = port

    def _pieces(self) -> Iterator[bytes]:
        try:
            while not self._stopping.is_set():
                # Only what waits, as a longer read would lose its bytes if the port went away under it.
                if piece := self._port.read(max(1, self._port.in_waiting)):
                    yield piece
        except OSError:
            raise InputError(f"{self.name} was unplugged, or another program reads it") from None

    def hint(self) -> str:
        return f"{super().hint()}. Check that the board prints at {self._port.baudrate} baud"


@contextlib.contextmanager
def open_serial(schedule: Schedule, text: str) -> Iterator[BenchReceiver]:
    name, baud = port_and_baud(text)
    try:
        import serial
    except ImportError:
        raise MissingDependencyError("a serial port needs pyserial: run `pip install pyserial`") from None
    try:
        port = serial.Serial(name, baud, timeout=POLL_S, exclusive=True)
    except (OSError, ValueError) as error:
        why = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise InputError(
            f"{name} cannot be opened as a serial port ({why}): check its name, that you are in its group "
            "(dialout), and that no other program has it open"
        ) from None
    with port:
        yield SerialReceiver(schedule, name, port)


def shared_settings(schedule: Schedule) -> FrameSettings:
    """Those with which our receiver takes every frame of a run, apart from the spreading factor."""
    first = schedule.formats[0]
    told = ("implicit_header", *["cr", "crc", "payload_len"] * first.implicit_header)
    if all(getattr(each, name) == getattr(first, name) for each in schedule.formats for name in told):
        for ldro in LDRO_MODES:
            if all(each.replace(ldro=ldro).uses_ldro == each.uses_ldro for each in schedule.formats):
                return first.replace(ldro=ldro)
    raise ParameterError(
        "our receiver takes one LDRO setting at a time, and without a header one coding rate and length: "
        "measure each in a run of its own"
    )


class OurReceiver(BenchReceiver):
    """Decodes the samples of a recording or a radio.

    The channel lies `known_hz + offset` above their centre, where `offset` is the part that `--offset` sets.
    """

    def __init__(
        self, schedule: Schedule, name: str, source: Any, known_hz: float, offset: float, *, is_live: bool
    ) -> None:
        self.name, self.is_live = f"lora-lab on {name}", is_live
        self._schedule, self._source, self._known_hz, self._offset = schedule, source, known_hz, offset
        self._cfos_hz: list[float] = []  # of the clean frames
        sfs = sorted({each.sf for each in schedule.formats})
        self._listener = Listener(source, shared_settings(schedule), sf=sfs, offset=[known_hz + offset])
        self._listener.watchers.append(self._find_blanks)
        self._blanks: list[Blank] = []
        self._block = math.ceil(source.sample_rate * min(each.symbol_s for each in schedule.formats) / 2)

    def _find_blanks(self, samples: NDArray[np.complex64], start_s: float, shift_hz: float) -> None:
        blocks = samples[: len(samples) - len(samples) % self._block].reshape(-1, self._block)
        is_blank = (blocks == blocks[:, :1]).all(axis=1) | ~np.isfinite(blocks).all(axis=1)
        edges = np.flatnonzero(np.diff(is_blank, prepend=False, append=False)).reshape(-1, 2)
        self._blanks += [Blank(*pair) for pair in start_s + edges * self._block / self._source.sample_rate]

    def start(self) -> None:
        if self.is_live:
            self._source.start()

    def stop(self) -> None:
        if self.is_live:
            self._source.stop()

    def reports(self) -> Iterator[Report]:
        for event in self._listener.events():
            yield from self._blanks
            self._blanks.clear()
            if isinstance(event, Gap | Away):
                yield Gap(event.from_s, event.to_s)
            elif event.crc_ok is not False:
                for number in self._schedule.payloads.numbers_in(event.payload):
                    if self._schedule.points[number] < 0:
                        self._cfos_hz.append(event.cfo_hz)
                    yield Arrival(number, event.time_s, event.snr_db)

    def notes(self) -> list[str]:
        cfo_hz = float(np.median(self._cfos_hz or 0.0))
        text = (
            f"the frames came {cfo_hz / 1e3:+.1f} kHz off the channel, where our receiver is less sensitive, "
            f"so the rates are too high: give --offset {self._offset + cfo_hz:.0f}"
        )
        return [text] * (abs(cfo_hz) > _MAX_CFO_BANDWIDTHS * self._listener.settings.bw)

    def hint(self) -> str:
        summary = self._listener.summary
        if summary.frames > summary.crc_errors:
            return f"Our receiver decoded {summary.frames - summary.crc_errors:,} other frames"
        for found in self._listener.suggestions(thorough=not self.is_live)[:1]:
            if found.settings.invert_iq != self._listener.settings.invert_iq:
                return "The frames came mirrored, so I and Q are swapped on the way"
            if found.offset_hz != self._known_hz + self._offset:
                return (
                    f"There are frames at another offset: try --offset {found.offset_hz - self._known_hz:.0f}"
                )
            return "There are frames with other settings: `lora-lab receive` tells which"
        return "" if self._listener.has_signal else "The samples are all the same"
