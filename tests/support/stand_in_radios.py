"""Stand-ins for GNU Radio's `uhd` and `soapy` modules, with the quirks of the radios behind them.

Making a real UHD or Soapy block looks for devices, also on the network. `installed` therefore puts these in
the real modules' place before a flowgraph is loaded.
"""

import contextlib
import sys
import types
from typing import NamedTuple
from unittest import mock

import gnuradio
import numpy as np
import pmt
import scipy.signal
from gnuradio import gr

N320_CLOCK_HZ = 245.76e6
HACKRF_BUFFER_SAMPLES = 131_072
WORK_DONE = -1


class Air(NamedTuple):
    """What a radio has sent."""

    samples: np.ndarray
    rate: float
    frequency_hz: float


class Bench:
    """The cable between a sender and a receiver.

    Attributes:
        seconds: A sender's stream ends after this long.
        air: What the receiver gets. Set it from a sender's `air`.
        snr_db: In 125 kHz, of a signal with the power `power`.
        overflow_s: From when to when the receiver's samples never reach the computer.
    """

    def __init__(self, seconds):
        self.seconds, self.air = seconds, None
        self.snr_db, self.power, self.overflow_s = 10.0, 0.25, (0.0, 0.0)

    def received(self, rate, frequency_hz):
        samples, sent_rate, sent_hz = self.air
        # Both radios' filters pass the channel, which is moved to where it lies for the receiver.
        turns = np.arange(samples.size) * ((sent_hz - frequency_hz) / sent_rate)
        moved = scipy.signal.resample(
            samples * np.exp(2j * np.pi * turns), round(samples.size * rate / sent_rate)
        )
        noise = np.random.default_rng(1).standard_normal(2 * moved.size).view(complex)
        spike = 0.2  # at 0 Hz
        sigma = np.sqrt(self.power * rate / 125e3 / 2) * 10 ** (-self.snr_db / 20)
        return (moved + sigma * noise + spike).astype(np.complex64)


class _Radio:
    rate = frequency_hz = None

    def _ignored(self, *arguments):
        pass


class _Sink(gr.sync_block, _Radio):
    def __init__(self, bench):
        gr.sync_block.__init__(self, "stand-in sink", [np.complex64], None)
        self._bench, self._pieces, self._count, self.length_key, self.tags = bench, [], 0, "", []

    def work(self, input_items, output_items):
        samples = input_items[0][: round(self._bench.seconds * self.rate) - self._count]
        if self.length_key:
            tags = self.get_tags_in_window(0, 0, len(samples), pmt.intern(self.length_key))
            self.tags += [(tag.offset, pmt.to_long(tag.value)) for tag in tags]
        self._pieces.append(samples.copy())
        self._count += len(samples)
        return len(samples) or WORK_DONE

    def _stream(self):
        samples = np.concatenate(self._pieces)
        assert np.abs(samples.view(np.float32)).max() <= 1, "the radio clips"
        return samples


class _Source(gr.sync_block, _Radio):
    has_clock = True

    def __init__(self, bench):
        gr.sync_block.__init__(self, "stand-in source", None, [np.complex64])
        self._bench, self._runs = bench, None

    def work(self, input_items, output_items):
        if self._runs is None:
            samples = self._bench.received(self.rate, self.frequency_hz)
            begin, end = (round(time_s * self.rate) for time_s in self._bench.overflow_s)
            self._runs = [run for run in ((0, samples[:begin]), (end, samples[end:])) if run[1].size]
        if not self._runs:
            return WORK_DONE
        start, samples = self._runs.pop(0)
        if start is not None:  # as at the stream's start, so after an overflow
            self._tag("rx_rate", pmt.from_double(self.rate))
            self._tag("rx_freq", pmt.from_double(self.frequency_hz))
            if self.has_clock:
                whole_s, fraction_s = divmod(7 + start / self.rate, 1)
                self._tag(
                    "rx_time", pmt.make_tuple(pmt.from_uint64(int(whole_s)), pmt.from_double(fraction_s))
                )
        count = min(len(output_items[0]), samples.size)
        output_items[0][:count] = samples[:count]
        if count < samples.size:
            self._runs.insert(0, (None, samples[count:]))
        return count

    def _tag(self, key, value):
        self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)


class _Usrp(_Radio):
    """An N320, which rounds the rate to a whole decimation of its clock."""

    set_antenna = set_gain = set_time_now = set_time_unknown_pps = _Radio._ignored

    def set_samp_rate(self, rate):
        self.rate = N320_CLOCK_HZ / round(N320_CLOCK_HZ / rate)

    def get_samp_rate(self):
        return self.rate

    def set_center_freq(self, frequency_hz, channel):
        self.frequency_hz = frequency_hz


class UsrpSource(_Source, _Usrp):
    pass


class UsrpSink(_Sink, _Usrp):
    def air(self):
        """With a length tag's name, it sends only what tagged bursts cover."""
        samples, end = self._stream(), 0
        for offset, length in self.tags:
            assert offset == end, "samples lie outside any burst"
            end += length
        assert not self.length_key or end >= samples.size, "it waits for a length tag"
        return Air(samples, self.rate, self.frequency_hz)


class _Soapy(_Radio):
    set_gain = set_gain_mode = set_bandwidth = set_frequency_correction = _Radio._ignored

    def get_gain_mode(self, channel):
        return False

    def get_setting_info(self):
        return []

    def set_sample_rate(self, channel, rate):
        if not self.offers(rate):
            raise ValueError(f"unsupported sample rate {rate}")
        self.rate = rate

    def get_sample_rate(self, channel):
        return self.rate

    def set_frequency(self, channel, frequency_hz):
        self.frequency_hz = frequency_hz


class RtlSdr(_Source, _Soapy):
    has_clock = False

    def offers(self, rate):
        return 225_001 <= rate <= 300_000 or 900_001 <= rate <= 3_200_000


class HackRf(_Sink, _Soapy):
    def offers(self, rate):
        return rate % 1e6 == 0 and 1e6 <= rate <= 20e6

    def set_length_tag_name(self, name):
        self.length_key = name

    def air(self, pause_s=0.0):
        """It sends only full buffers. What is left of a burst waits through the pause for the next one."""
        samples = self._stream()
        ends = [offset + length for offset, length in self.tags if offset + length < samples.size]
        *parts, _ = np.split(samples, [end - end % HACKRF_BUFFER_SAMPLES for end in (*ends, samples.size)])
        pause = np.zeros(round(pause_s * self.rate), np.complex64)
        return Air(
            np.concatenate([each for part in parts for each in (part, pause)]), self.rate, self.frequency_hz
        )


@contextlib.contextmanager
def installed(bench):
    """Inside it, `from gnuradio import uhd, soapy` gives modules that hold only the stand-ins."""

    def usrp_sink(address, stream_args, length_key=""):
        sink = UsrpSink(bench)
        sink.length_key = length_key
        return sink

    modules = {name: types.ModuleType(f"gnuradio.{name}") for name in ("uhd", "soapy")}
    vars(modules["uhd"]).update(
        usrp_source=lambda *_: UsrpSource(bench), usrp_sink=usrp_sink, stream_args=dict, time_spec=float
    )
    vars(modules["soapy"]).update(
        source=lambda driver, *_: {"driver=rtlsdr": RtlSdr}[driver](bench),
        sink=lambda driver, *_: {"driver=hackrf": HackRf}[driver](bench),
    )
    with contextlib.ExitStack() as stack:
        for name, module in modules.items():
            stack.enter_context(mock.patch.object(gnuradio, name, module, create=True))
            stack.callback(_restore, module.__name__, sys.modules.get(module.__name__))
            sys.modules[module.__name__] = module
        yield modules


def _restore(name, module):
    if module is None:
        del sys.modules[name]
    else:
        sys.modules[name] = module
