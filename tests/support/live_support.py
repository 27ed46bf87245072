"""What the tests of the live blocks share."""

import functools
import time

from gnuradio import blocks, gr, lora_lab
from gnuradio.lora_lab import Link
from gnuradio.lora_lab.metrics import Counts, measured_record, predicted_record

ANY_PORT = "tcp://127.0.0.1:*"


@functools.cache
def application():
    """The process's one QApplication, kept for good: widgets crash once it is collected."""
    from PyQt5 import QtWidgets

    return QtWidgets.QApplication.instance() or QtWidgets.QApplication([])


def measured(errors=5, symbols=1000, **link):
    return measured_record(Link(**link), Counts(symbols, errors, symbols, errors, errors))


def predicted(rate=0.004, method="exact", **link):
    return predicted_record(Link(**link), method, rate, rate)


def wait_until(condition, pause=lambda: time.sleep(0.01), timeout_s=90):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        pause()
    return result


class LinkGraph(gr.top_block):
    """An SF7 link that ends in a ser_sink."""

    def __init__(self, snr_db=-10, sir_db=None, count=None, frame_len=1, seed=1):
        super().__init__()
        source, add = lora_lab.symbol_source(count=count, seed=seed), blocks.add_cc()
        self.interferer = lora_lab.interferer_source(sir_db=sir_db, frame_len=frame_len, seed=seed)
        self.channel = lora_lab.awgn_channel(snr_db, seed=seed)
        self.sink = lora_lab.ser_sink(report_interval_s=0.02)
        self.connect(source, lora_lab.modulator(), add, self.channel, lora_lab.demodulator(), (self.sink, 1))
        self.connect(self.interferer, (add, 1))
        self.connect(source, self.sink)

    def feed(self, listener, sender=None):
        self.msg_connect(sender or self.sink, "metrics", listener, "metrics")
        return listener

    def sweep(self, *arguments, **options):
        self.msg_connect(self.feed(lora_lab.snr_sweep(*arguments, **options)), "cmd", self.channel, "cmd")


class Chain(gr.top_block):
    """A link of the given blocks: source, `before`, the sum with each of `others`, `after`, sinks.

    Each of `others` is a block, or a list of blocks in series.
    """

    def __init__(self, source, before=(), others=(), after=(), sinks=(), sf=7, **demodulator):
        super().__init__()
        self.sinks = list(sinks) or [lora_lab.ser_sink(report_interval_s=0.02)]
        self.sink, self.add = self.sinks[0], blocks.add_cc()
        self.demodulator = lora_lab.demodulator(sf, **demodulator)
        self.connect(source, *(before or [lora_lab.modulator(sf)]), self.add, *after, self.demodulator)
        for port, other in enumerate(others, 1):
            self.connect(*(other if isinstance(other, list) else [other]), (self.add, port))
        for sink in self.sinks:
            self.connect(source, (sink, 0))
            self.connect(self.demodulator, (sink, 1))

    def only_record(self):
        lora_lab.run(self)
        (record,) = self.sink.records()
        return record
