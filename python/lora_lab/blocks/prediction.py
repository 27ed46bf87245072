"""The prediction block."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from .. import checks, theory, values
from ..errors import LoraLabError
from ..link import LINK_FIELDS, Link
from ..metrics.records.schema import COUNT_KEYS, Record, Subject
from ..predictor.curves import check_rate
from ..predictor.messages import Answer, Request
from ..predictor.process import WorkerProcess
from .curve_plot import curve_plot
from .qt.plot_model import PredictionStatus
from .runtime.base import WORK_DONE
from .runtime.record_ports import METRICS_PORT, RecordListener, listeners_of
from .runtime.system_port import on_done, post_done

MAX_POINTS = 1000

_REPEAT_S = 0.1  # the stock Vector Sink drops what comes between two redraws, so the curve is repeated
_COPIES = 2  # that sink draws the second vector that it is handed, even if it is handed only one
_LOWEST_LOGGED = 1e-30


def _waterfall_db(sf: int) -> tuple[float, ...]:
    """25 SNRs round the fall of the error rate, which comes about 3 dB earlier with each step in SF."""
    return tuple(map(float, range(3 - 3 * sf, 28 - 3 * sf)))


class prediction(RecordListener, gr.sync_block):
    """The predicted error rates over a list of SNRs, recomputed in another process when the link changes.

    Each curve goes out on `metrics`, as a record for each SNR. A curve that takes time goes out twice: as a
    first estimate, whose records have `quick` set and larger stated errors, and then refined. The
    optional stream output repeats the newest curve as a float vector, in ten bursts a second.

    Measured records on the `metrics` input set the link. A link that the theory does not cover gets no
    records, and a vector of NaN. The block ends when what feeds it has ended and its refined curve is out.
    With nothing feeding it, it runs until the graph is stopped, unless `once` is set.

    The other process keeps the work from competing with the graph for the interpreter. It ends when the graph
    stops or is locked, or the program is killed. A script needs no `if __name__ == "__main__"` guard.

    Args:
        sf: Spreading factor, 5 to 12.
        snr_db: The curve's SNRs in dB, at most 1,000. None is 25 of them, from 3 - 3·SF to 27 - 3·SF, which
            move with the link's SF.
        sir_db: Signal over all interferers in dB. None is no interferer.
        model: The interferer's waveform: "aligned", "fractional" or "continuous".
        frame_len: Symbols per uncoded frame.
        overlap: "full", "random", or the number of symbols that are hit.
        oversampling: Samples per chip.
        tau: The interferer's delay in chips. None is random.
        phase: The interferer's phase in radians. None is random.
        method: "exact" or "paper".
        epsilon: The step in τ of the paper's method, in chips. None is 1/5, or 1 for the aligned model.
        rate: What the vector holds: "ser", "fer" or "per". Records hold every rate that the link has.
        log10: Puts the rate's logarithm in the vector, for a sink with a linear axis.
        once: Sends only the refined curve, and then ends.
        payload_len: Payload bytes of a coded packet, 0 to 255. None is uncoded symbols.
        cr: Coding rate: 1 to 4, or "4/5" to "4/8".
        ldro: Low data rate optimisation: "auto", "on" or "off".
        crc: The payload has a cyclic redundancy check.
        implicit_header: The packet has no header.
        decoding: "hard" or "soft".
        interferer_sf: The interferers' spreading factor. None is the same as `sf`.
        interferers: The number of interferers, 1 to 16.
        interferer_cfo: The interferers' carrier offset in bins, or "random".
        fading: "none", "rayleigh" or "rice".
        rice_k_db: Steady over scattered power in dB, for "rice".
        detector: "noncoherent" or "coherent".
        receiver: "ideal", "real" or "cancelling", as in `Link`.

    Attributes:
        snr_db: The SNRs that the vector's elements stand for.

    >>> from gnuradio import blocks, gr
    >>> graph, sink = gr.top_block(), blocks.vector_sink_f(2)
    >>> graph.connect(prediction(sf=7, snr_db=[-10, -8], once=True), sink)
    >>> graph.run()
    >>> [f"{ser:.1e}" for ser in sink.data()[-2:]]
    ['3.8e-02', '1.6e-03']
    """

    def __init__(
        self,
        sf: int = 7,
        snr_db: Sequence[float] | float | str | None = None,
        sir_db: float | None = None,
        model: str = "fractional",
        frame_len: int = 1,
        overlap: str | int = "full",
        oversampling: int = 1,
        tau: float | None = None,
        phase: float | None = None,
        method: str = "exact",
        epsilon: float | None = None,
        rate: str = "ser",
        log10: bool = False,
        once: bool = False,
        *,
        payload_len: int | None = None,
        cr: int | str = 1,
        ldro: str = "auto",
        crc: bool = True,
        implicit_header: bool = False,
        decoding: str = "hard",
        interferer_sf: int | None = None,
        interferers: int = 1,
        interferer_cfo: float | str = 0.0,
        fading: str = "none",
        rice_k_db: float | None = None,
        detector: str = "noncoherent",
        receiver: str = "ideal",
    ) -> None:
        arguments = locals()
        link = Link(**{name: arguments[name] for name in LINK_FIELDS if name != "snr_db"})
        self._fixed_snr_db = None if snr_db is None else values.levels_db("snr_db", snr_db, MAX_POINTS)
        self.snr_db = self._snrs_db(link)
        theory.predict(link, [], method, epsilon)  # refuses what the method cannot express
        self._method = method
        self._epsilon = None if epsilon is None else float(epsilon)
        self._rate = checks.choice("rate", rate, tuple(COUNT_KEYS))
        self._log10 = checks.choice("log10", log10, (False, True))
        self._once = checks.choice("once", once, (False, True))
        if once:  # otherwise a sink may yet report a link with packets
            check_rate(rate, link)
        self._refused: set[str | None] = set()
        self._changed = threading.Condition()  # guards all that follows
        self._wanted = Subject(link)
        self._followed: Subject | None = None
        self._request_number = 0
        self._vector: np.ndarray | None = None
        self._fresh = self._ending = self._settled = self._awaits_packets = False
        self._worker: WorkerProcess | None = None
        self._reader: threading.Thread | None = None
        self._plots: list[curve_plot] = []
        output = gr.gateway.py_io_signature(0, 1, [(np.float32, (len(self.snr_db),))])
        gr.sync_block.__init__(self, "prediction", None, output)
        self.set_output_multiple(_COPIES)
        self.add_message_output(METRICS_PORT)
        self.listen()
        on_done(self, self._may_end)

    def set_link(self, **changes: Any) -> None:
        """Changes any fields of the link but the SNR, together. It returns at once, as all the setters do."""
        with self._changed:
            # A link that the method refuses gets a warning later: an error here would abort a slider's GUI.
            self._want(self._wanted._replace(link=self._wanted.link.replace(**changes, snr_db=None)))

    def set_sir_db(self, sir_db: float | None) -> None:
        """In dB. None is no interferer."""
        self.set_link(sir_db=sir_db)

    def set_tau(self, tau: float | None) -> None:
        """In chips. None is random."""
        self.set_link(tau=tau)

    def set_phase(self, phase: float | None) -> None:
        """In radians. None is random."""
        self.set_link(phase=phase)

    def on_record(self, record: Record) -> None:
        if record["kind"] == "measured":
            subject = Subject(Link.from_record(record | {"snr_db": None}), record.get("unmodelled"))
            with self._changed:
                if subject != self._followed:  # or a late record would undo a setter
                    self._followed = subject
                    self._want(subject)

    def _snrs_db(self, link: Link) -> tuple[float, ...]:
        return self._fixed_snr_db or _waterfall_db(link.sf)

    def _want(self, subject: Subject) -> None:
        if subject != self._wanted or self._awaits_packets:
            self._wanted, self._awaits_packets = subject, False
            self._ask()

    def _ask_first(self) -> None:
        # A link with no PER is not yet worth a warning if a sink is about to replace it.
        lacks_rate = self._rate == "per" and self._wanted.link.payload_len is None
        is_fed = bool(self.wiring.senders(self.alias(), METRICS_PORT))
        self._settled = self._awaits_packets = lacks_rate and is_fed and self._followed is None
        if not self._awaits_packets:
            self._ask()

    def _ask(self) -> None:
        if not self._worker:
            return
        link, unmodelled = self._wanted.link, self._wanted.unmodelled
        self._request_number += 1
        self._settled = False
        fields = None if unmodelled else link.as_dict()
        self._worker.ask(
            Request(
                self._request_number,
                fields,
                self._snrs_db(link),
                self._method,
                self._epsilon,
                self._rate,
                quick_first=not self._ending,
            )
        )
        if unmodelled:
            self._show(Answer(self._request_number, [], refusal=unmodelled, refused_name=unmodelled))
        else:
            self._tell_plots(PredictionStatus(self._method, "computing"))

    def _tell_plots(self, progress: PredictionStatus | None) -> None:
        # Directly, as a message that is no record would trouble the port's other readers.
        for plot in self._plots:
            plot.note_progress(self.alias(), progress)

    def _may_end(self) -> bool:
        self.handle_queued(METRICS_PORT)
        with self._changed:
            self._ending = True  # so `_show` brings the news again when the refined curve is out
            return self._settled or not self._worker

    def start(self) -> bool:
        started = super().start()
        with self._changed:
            self._tell_plots(None)
            self._plots = [plot for plot in listeners_of(self) if isinstance(plot, curve_plot)]
            self._vector, self._fresh, self._ending = None, False, self._once
            try:
                self._worker = WorkerProcess()
            except LoraLabError as error:
                self._give_up(error)
            else:
                self._ask_first()
                self._reader = threading.Thread(
                    target=self._read, args=(self._worker,), name="lora_lab.prediction", daemon=True
                )
                self._reader.start()
        return started

    def stop(self) -> bool:
        stopped = super().stop()
        with self._changed:
            worker, self._worker = self._worker, None
            reader, self._reader = self._reader, None
            if not self._settled:
                self._tell_plots(None)
            self._changed.notify_all()
        if worker:
            worker.kill()
        if reader:
            reader.join()
        return stopped

    def _read(self, worker: WorkerProcess) -> None:
        try:
            for answer in worker.answers():
                with self._changed:
                    if self._worker and answer.number == self._request_number:
                        self._show(answer)
        except Exception as error:
            self._give_up(error)
        finally:
            worker.close()

    def _give_up(self, error: Exception) -> None:
        self.fail(error)
        with self._changed:
            self._worker = None
            self._tell_plots(None)
        post_done(self)

    def _show(self, answer: Answer) -> None:
        for record in answer.records:
            self.send(METRICS_PORT, record)
        self.snr_db = self._snrs_db(self._wanted.link)
        # NaN where there is no curve, or the old one would pass for this link's.
        rates = [record.get(self._rate) for record in answer.records] or [None] * len(self.snr_db)
        vector = np.array(rates, dtype=float)
        self._vector = np.log10(np.maximum(vector, _LOWEST_LOGGED)) if self._log10 else vector
        self._fresh, self._settled = True, answer.is_final
        self._changed.notify_all()
        if answer.refusal:
            self._tell_plots(PredictionStatus(self._method, "refused", answer.refusal))
            self._warn_once(answer.refused_name or answer.refusal, answer.refusal)
        else:
            self._tell_plots(None if answer.is_final else PredictionStatus(self._method, "refining"))
        if self._ending and self._settled:
            post_done(self)

    def _warn_once(self, cause: str, refusal: str) -> None:
        # Once for each parameter, and not for each value that its slider passes.
        if cause not in self._refused and len(self._refused) < 100:
            self._refused.add(cause)
            self.warn(f"no {self._method} curve for this link: {refusal}")

    def work(self, input_items: Sequence[np.ndarray], output_items: Sequence[np.ndarray]) -> int:
        with self._changed:
            if self.finished() and not self._fresh:
                return WORK_DONE
            self._changed.wait_for(lambda: self._fresh, _REPEAT_S)
            if self._vector is None:
                return 0
            # All that fits: a source learns that its reader has ended only when its buffer is full.
            output_items[0][:], self._fresh = self._vector, False
            return len(output_items[0])
