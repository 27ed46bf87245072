"""The prediction block."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks, theory, values
from ..errors import LoraLabError
from ..link import Link
from ..metrics.records.schema import Record, predicted_record
from .runtime.base import WORK_DONE
from .runtime.record_ports import METRICS_PORT, RecordListener

MAX_POINTS = 1000

_SYSTEM_PORT = pmt.intern("system")
_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))
_REPEAT_S = 0.1  # the stock Vector Sink drops what comes between two redraws, so the curve is repeated
_COPIES = 2  # that sink draws the second vector that it is handed, even if it is handed only one
_LOWEST_LOGGED = 1e-30


class prediction(RecordListener, gr.sync_block):
    """The predicted error rates over a list of SNRs, recomputed in the background when the link changes.

    Each finished curve goes out once on `metrics`, a record for each SNR. The optional stream output
    repeats it as a float vector, in ten bursts a second. Measured records on the `metrics` input
    set the link. The block ends when what feeds it has ended and its last curve is out; with nothing
    feeding it, it runs until the graph is stopped, unless `once` is set.

    Args:
        snr_db: The curve's SNRs in dB, at most 1,000. The default is 25 of them, round the waterfall of `sf`.
        method: "exact" or "paper".
        epsilon: The step in τ of the paper's method, in chips.
        rate: What the vector holds: "ser" or "fer". Records hold both.
        log10: Puts the rate's logarithm in the vector, for a sink with a linear axis.
        once: Ends after the first curve.
        The others are those of `Link`.

    Attributes:
        snr_db: The SNRs that the vector's elements stand for.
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
    ) -> None:
        link = Link(sf, None, sir_db, model, frame_len, overlap, oversampling, tau, phase)
        self.snr_db = values.levels_db(
            "snr_db", range(3 - 3 * link.sf, 28 - 3 * link.sf) if snr_db is None else snr_db, MAX_POINTS
        )
        theory.predict(link, [], method, epsilon)  # refuses what the method cannot express
        self._method, self._epsilon = method, epsilon
        self._rate = checks.choice("rate", rate, ("ser", "fer"))
        self._log10 = checks.choice("log10", log10, (False, True))
        self._once = checks.choice("once", once, (False, True))
        self._changed = threading.Condition()  # guards all that follows
        self._wanted = link
        self._followed: Link | None = None
        self._shown: Link | None = None
        self._vector: np.ndarray | None = None
        self._fresh = self._ending = False
        self._worker: threading.Thread | None = None
        output = gr.gateway.py_io_signature(0, 1, [(np.float32, (len(self.snr_db),))])
        gr.sync_block.__init__(self, "prediction", None, output)
        self.set_output_multiple(_COPIES)
        self.add_message_output(METRICS_PORT)
        self.listen()
        self.set_msg_handler(_SYSTEM_PORT, self._on_system)

    def set_link(self, **changes: Any) -> None:
        """Changes any fields of the link but the SNR, together. It returns at once, as all the setters do."""
        with self._changed:
            # A link that the method refuses gets a warning later: an error here would abort a slider's GUI.
            self._want(self._wanted.replace(**changes, snr_db=None))

    def set_sir_db(self, sir_db: float | None) -> None:
        self.set_link(sir_db=sir_db)

    def set_tau(self, tau: float | None) -> None:
        self.set_link(tau=tau)

    def set_phase(self, phase: float | None) -> None:
        self.set_link(phase=phase)

    def on_record(self, record: Record) -> None:
        if record["kind"] == "measured":
            link = Link.from_record(record | {"snr_db": None})
            with self._changed:
                if link != self._followed:  # or a late record would undo a setter
                    self._followed = link
                    self._want(link)

    def _want(self, link: Link) -> None:
        self._wanted = link
        self._changed.notify_all()

    def _on_system(self, message: Any) -> None:
        # Ports are served in no set order, so the news of the feed's end can overtake its last records.
        self.handle_queued(METRICS_PORT)
        # That news would end the block at once. The worker repeats it when the last curve is out.
        with self._changed:
            if pmt.equal(message, _DONE) and self._shown != self._wanted and self._worker:
                self._ending = True
            else:
                self.system_handler(message)

    def start(self) -> bool:
        with self._changed:
            self._shown, self._vector, self._ending = None, None, self._once
            self._worker = threading.Thread(target=self._serve, name="lora_lab.prediction", daemon=True)
            self._worker.start()
        return super().start()

    def stop(self) -> bool:
        stopped = super().stop()
        with self._changed:
            worker, self._worker = self._worker, None
            self._changed.notify_all()
        if worker:
            worker.join()
        return stopped

    def _serve(self) -> None:
        try:
            while link := self._next_request():
                self._answer(link)
        except Exception as error:
            self.fail(error)
            with self._changed:
                self._worker = None
            self._post(_SYSTEM_PORT, _DONE)

    def _next_request(self) -> Link | None:
        with self._changed:
            if self._ending and self._shown == self._wanted:
                self._post(_SYSTEM_PORT, _DONE)
            self._changed.wait_for(lambda: not self._worker or self._shown != self._wanted)
            return self._wanted if self._worker else None

    def _answer(self, link: Link) -> None:
        records = []
        try:
            for snr_db in self.snr_db:
                if link != self._wanted or not self._worker:
                    return
                point = link.replace(snr_db=snr_db)
                rates = theory.predict(point, None, self._method, self._epsilon)
                records.append(predicted_record(point, self._method, **vars(rates), epsilon=self._epsilon))
            vector = np.array([record[self._rate] for record in records])
        except LoraLabError as error:
            self.warn(f"no curve for this link: {error}")
            vector = np.full(len(self.snr_db), np.nan)  # the old curve would pass for this link's
        for record in records:
            self.send(METRICS_PORT, record)
        with self._changed:
            self._vector = np.log10(np.maximum(vector, _LOWEST_LOGGED)) if self._log10 else vector
            self._shown, self._fresh = link, True
            self._changed.notify_all()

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
