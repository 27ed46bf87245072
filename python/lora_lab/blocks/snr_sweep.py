"""The snr_sweep block."""

from collections.abc import Sequence

import pmt
from gnuradio import gr

from .. import checks, values
from ..errors import InputError, ParameterError
from ..metrics.counting.stop_rule import StopRule
from ..metrics.records.schema import COUNT_KEYS, Record, Subject
from .error_sink import ErrorSink
from .runtime.pmt_form import dict_to_pmt
from .runtime.record_ports import METRICS_PORT, RecordListener, has_subscribers
from .runtime.tunable import COMMAND_PORT


class snr_sweep(RecordListener, gr.basic_block):
    """Steps a channel's SNR once a point has enough errors or trials, so a curve builds in one run.

    Connect one sink's `metrics` to its `metrics`, and its `cmd` to the channel's. When anything else
    about the link changes, such as the SIR, it sweeps that link from the first unfinished SNR.
    It cannot steer a link in which several channels add noise, and stops with an error.

    Args:
        snr_db: The SNRs in dB, in order, or text such as "-12:0:2". At most 10,000.
        max_errors: A point is finished at this many errors. 0 turns the rule off.
        max_trials: A point is finished at this many trials. 0 turns the rule off.
        rate: "ser" counts symbols, "fer" frames, and "per" the packets of a `per_sink`.
        repeat: After the last point, start again with both limits doubled instead of ending the stream.

    >>> from gnuradio import lora_lab
    >>> graph, sweep = gr.top_block(), snr_sweep(snr_db=[-14, -12], max_errors=10)
    >>> source, channel = lora_lab.symbol_source(), lora_lab.awgn_channel(snr_db=-14)
    >>> sink = lora_lab.ser_sink(report_interval_s=0.01)
    >>> graph.connect(source, lora_lab.modulator(), channel, lora_lab.demodulator(), (sink, 1))
    >>> graph.connect(source, (sink, 0))
    >>> graph.msg_connect(sink, "metrics", sweep, "metrics")
    >>> graph.msg_connect(sweep, "cmd", channel, "cmd")
    >>> lora_lab.run(graph)
    >>> [record["snr_db"] for record in sink.records()]
    [-14.0, -12.0]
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
        self._rule = StopRule(rate, max_errors, max_trials)
        if not (max_errors or max_trials):
            raise ParameterError("max_errors and max_trials are both 0, so no point would end: set one")
        self._repeat = checks.choice("repeat", repeat, (False, True))
        # For each curve, the errors and trials at each SNR.
        self._counts: dict[Subject, dict[float | None, tuple[int, int]]] = {}
        self._target: float | None = self._points[0]  # None once the sweep is over
        self._resets_seen = 0
        gr.basic_block.__init__(self, "snr_sweep", None, None)
        self.listen()
        self.add_message_output(COMMAND_PORT)

    def _sinks(self) -> list[ErrorSink]:
        return self.wiring.ours(self.wiring.senders(self.alias(), METRICS_PORT), ErrorSink)

    def start(self) -> bool:
        started = super().start()
        if not has_subscribers(self, COMMAND_PORT):
            self.warn("its cmd port is not connected: connect it to the channel's")
        if not self.resumed:
            if self._target is None:  # the last run's order to stop may still wait at the channel
                self.message_port_pub(pmt.intern(COMMAND_PORT), dict_to_pmt({"stop": False}))
            self._forget()
            self._target = self._points[0]
        self._steer(self._target)
        rates = {sink.rule.rate for sink in self._sinks()}
        if self._rule.rate == "per" and rates and "per" not in rates:
            self._give_up("rate is 'per', but its sink counts no packets: use a per_sink")
        return started

    def _forget(self) -> None:
        self._resets_seen = sum(sink.resets for sink in self._sinks())
        self._counts.clear()
        self.drop_queued(METRICS_PORT)

    def _give_up(self, reason: str) -> None:
        self.fail(InputError(reason))
        self._steer(None)

    def on_record(self, record: Record) -> None:
        errors, trials = (record.get(key) for key in COUNT_KEYS[self._rule.rate])
        if record["kind"] != "measured" or trials is None or self._has_stopped or self._target is None:
            return
        sinks = self._sinks()
        if sum(sink.resets for sink in sinks) != self._resets_seen:
            self._forget()  # this record too, which may be older than the reset
            return
        if any(sink.channels > 1 for sink in sinks):
            self._give_up("several channels add noise, so it cannot set the link's SNR: leave one")
            return
        snr_db, subject = record.get("snr_db"), Subject.of(record, without="snr_db")
        if trials < self._counts.get(subject, {}).get(snr_db, (0, 0))[1]:
            self._counts.clear()  # a sink that it cannot ask was reset
        curve = self._counts.setdefault(subject, {})
        curve[snr_db] = errors or 0, trials
        rounds = {point: self._rule.rounds_done(*curve.get(point, (0, 0))) for point in self._points}
        target = min(rounds, key=rounds.__getitem__)
        if rounds[target] and not self._repeat:
            self._steer(None)
        elif target != self._target or target != snr_db:
            self._steer(target)

    def _steer(self, snr_db: float | None) -> None:
        """None ends the stream."""
        self._target = snr_db
        self.send(COMMAND_PORT, {"stop": True} if snr_db is None else {"snr_db": snr_db})
