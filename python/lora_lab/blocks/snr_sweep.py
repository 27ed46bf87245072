"""The snr_sweep block."""

from collections.abc import Sequence

from gnuradio import gr

from .. import checks, values
from ..errors import ParameterError
from ..link import Link
from ..metrics.records.schema import COUNT_KEYS, Record
from .runtime.record_ports import RecordListener, has_subscribers
from .runtime.tunable import COMMAND_PORT


class snr_sweep(RecordListener, gr.basic_block):
    """Steps a channel's SNR once a point has enough errors or trials, so a curve builds in one run.

    Connect one sink's `metrics` to its `metrics`, and its `cmd` to the channel's. When anything else
    about the link changes, such as the SIR, it sweeps that link from the first unfinished SNR.

    Args:
        snr_db: The SNRs in order, or text such as "-12:0:2".
        max_errors: A point is finished at this many errors. 0 turns the rule off.
        max_trials: A point is finished at this many trials. 0 turns the rule off.
        rate: "ser" counts symbols, and "fer" frames.
        repeat: After the last point, start again with both limits doubled instead of ending the stream.
    """

    def __init__(
        self,
        snr_db: Sequence[float] | str = "-12:0:2",
        max_errors: int = 100,
        max_trials: int = 1_000_000,
        rate: str = "ser",
        repeat: bool = False,
    ) -> None:
        self._points = list(dict.fromkeys(values.levels_db("snr_db", snr_db)))
        self._limits = checks.whole("max_errors", max_errors, 0), checks.whole("max_trials", max_trials, 0)
        if not any(self._limits):
            raise ParameterError("max_errors and max_trials are both 0, so no point would end: set one")
        self._keys = COUNT_KEYS[checks.choice("rate", rate, tuple(COUNT_KEYS))]
        self._repeat = checks.choice("repeat", repeat, (False, True))
        # For each link, without its SNR: the errors and trials at each SNR.
        self._counts: dict[Link, dict[float | None, tuple[int, ...]]] = {}
        self._target: float | None = None  # None while there is nothing to steer
        gr.basic_block.__init__(self, "snr_sweep", None, None)
        self.listen()
        self.add_message_output(COMMAND_PORT)

    def start(self) -> bool:
        if not has_subscribers(self, COMMAND_PORT):
            self.warn("its cmd port is not connected: connect it to the channel's")
        self._steer(self._points[0])
        return super().start()

    def stop(self) -> bool:
        self._target = None
        return super().stop()

    def on_record(self, record: Record) -> None:
        if record["kind"] != "measured" or self._target is None:
            return
        snr_db, counts = record.get("snr_db"), tuple(record.get(key) or 0 for key in self._keys)
        link = Link.from_record(record | {"snr_db": None})
        if counts[1] < self._counts.get(link, {}).get(snr_db, (0, 0))[1]:
            self._counts.clear()  # the sink was reset
        curve = self._counts.setdefault(link, {})
        curve[snr_db] = counts
        target = min(self._points, key=lambda point: self._rounds_done(curve.get(point, (0, 0))))
        if self._rounds_done(curve.get(target, (0, 0))) and not self._repeat:
            self._target = None
            self.send(COMMAND_PORT, {"stop": True})
        elif target != self._target or target != snr_db:
            self._steer(target)

    def _rounds_done(self, counts: Sequence[int]) -> int:
        share = max(count // limit for count, limit in zip(counts, self._limits, strict=True) if limit)
        return share.bit_length()

    def _steer(self, snr_db: float) -> None:
        self._target = snr_db
        self.send(COMMAND_PORT, {"snr_db": snr_db})
