"""What a sending and a listening radio share: they are opened, tuned, run in a flowgraph and closed."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .. import checks
from ..errors import InputError, LoraLabError, ParameterError
from ..recording.samples import MAX_FREQUENCY_HZ, MAX_SAMPLE_RATE
from . import tuning
from .address import parse_address
from .drivers import DRIVERS

PATIENCE_S = 10.0  # a radio that moves no sample for this long is gone
POLL_S = 0.02
_LISTENING_GAIN_SHARE = 0.4  # of the range: 20 dB on an RTL-SDR, and a HackRF's amplifier stays off


class Device:
    """An open radio, which is tuned so that the channels lie in its band and off its centre.

    Attributes:
        name: As it was given.
        sample_rate: The rate that the radio really took.
        frequency_hz: The centre frequency that it really took.
        gain_db: The gain that it was set to.
    """

    def __init__(
        self,
        device: str,
        channels_hz: Sequence[float],
        bw_hz: float,
        warn: Callable[[str], None],
        *,
        sends: bool,
        sample_rate: float | None,
        gain_db: float | None,
        tuned_to_hz: float | None = None,
    ) -> None:
        self.address = parse_address(device)
        self.name, self._warn = self.address.name, warn
        self._channels_hz = [checks.real("frequency_hz", hz, 1, MAX_FREQUENCY_HZ) for hz in channels_hz]
        if not self._channels_hz:
            raise checks.refuse("frequency_hz", channels_hz, "at least one frequency")
        self._bw_hz = checks.real("bw_hz", bw_hz, 1, MAX_SAMPLE_RATE)
        if sample_rate is not None:
            sample_rate = checks.real("sample_rate", sample_rate, self._bw_hz, MAX_SAMPLE_RATE)
        if tuned_to_hz is not None:
            tuned_to_hz = checks.real("tuned_to_hz", tuned_to_hz, 1, MAX_FREQUENCY_HZ)
        gain_name = "tx_gain_db" if sends else "rx_gain_db"
        if gain_db is not None:
            gain_db = checks.decibels(gain_name, gain_db)
        self._graph: Any = None
        self._runner: threading.Thread | None = None
        self._started = threading.Event()

        kind = DRIVERS[self.address.library]
        cure = (
            f"check that it can {'send' if sends else 'receive'}, that no other program uses it, and that "
            f"`{kind.finder}` lists it; `lora-lab doctor` checks the drivers"
        )
        with self._driver_faults("cannot be opened", cure):
            self.driver = kind(self.address, sends)
        with self._driver_faults("refuses its settings", "check the rate, the frequency and the gain"):
            gains = self.driver.gains()
            if gain_db is None:
                gain_db = gains.low + (
                    0 if sends else round(_LISTENING_GAIN_SHARE * (gains.high - gains.low))
                )
            elif not tuning.offers([gains], gain_db):
                raise checks.refuse(gain_name, gain_db, f"{tuning.in_words([gains])} dB with {self.name}")
            if sends:  # before it is tuned, whatever the last program has left
                self.driver.set_gain(gains.low)
            self._choose_antenna()
            self.sample_rate = self._set_rate(sample_rate, tuned_to_hz)
            self.frequency_hz = self._tune(tuned_to_hz)
            self.driver.set_gain(gain_db)
        self.gain_db = gain_db
        self.gains = gains

    @property
    def settings_text(self) -> str:
        return (
            f"{self.sample_rate:.10g} samples a second, tuned to {self.frequency_hz / 1e6:.10g} MHz, "
            f"with a gain of {self.gain_db:g} dB ({tuning.in_words([self.gains])})"
        )

    @contextlib.contextmanager
    def _driver_faults(self, fault: str, cure: str) -> Iterator[None]:
        try:
            yield
        except LoraLabError:
            raise
        except (RuntimeError, ValueError, LookupError) as error:  # what C++ exceptions become
            raise InputError(f"{self.name} {fault} ({' '.join(str(error).split())}): {cure}") from None

    def _choose_antenna(self) -> None:
        if self.address.antenna is not None:
            self.driver.set_antenna(checks.choice("antenna=", self.address.antenna, self.driver.antennas()))

    def _set_rate(self, wanted: float | None, tuned_to_hz: float | None) -> float:
        offered = self.driver.rates()
        if wanted is None:
            wanted = tuning.best_rate(offered, self._channels_hz, self._bw_hz, tuned_to_hz)
        elif not tuning.offers(offered, wanted):
            cure = f"a rate that {self.name} has, or leave it out: {tuning.in_words(offered)}"
            raise checks.refuse("sample_rate", round(wanted), cure)
        self.driver.set_sample_rate(wanted)
        return self.driver.sample_rate() or wanted

    def _tune(self, wanted_hz: float | None) -> float:
        channels_hz, bw_hz, rate = self._channels_hz, self._bw_hz, self.sample_rate
        offered = self.driver.frequencies()
        for hz in channels_hz:
            if not tuning.offers(offered, hz):
                cure = f"a frequency that {self.name} reaches: {tuning.in_words(offered)} Hz"
                raise checks.refuse("frequency_hz", round(hz), cure)
        if wanted_hz is None:
            wanted_hz = tuning.best_centre_hz(channels_hz, bw_hz, rate)
            if not tuning.offers(offered, wanted_hz):  # at the radio's lowest frequency, tune above
                wanted_hz = -tuning.best_centre_hz([-hz for hz in channels_hz], bw_hz, rate)
        centre_hz = self.driver.tune(wanted_hz) or wanted_hz
        if not tuning.covers(centre_hz, channels_hz, bw_hz, rate):
            raise ParameterError(
                f"{self.name} covers {centre_hz - rate / 2:.0f} to {centre_hz + rate / 2:.0f} Hz, but "
                f"{min(channels_hz) - bw_hz / 2:.0f} to {max(channels_hz) + bw_hz / 2:.0f} Hz are needed: "
                "use a higher sample rate, or channels that lie closer to its centre"
            )
        if tuning.clearance_hz(centre_hz, channels_hz, bw_hz) < 0:
            self._warn(
                f"the centre of {self.name} lies in a channel, where many radios have a spike: "
                "a higher sample rate, with the tuning left to lora-lab, avoids that"
            )
        return centre_hz

    def run(self, graph: Any) -> None:
        """Starts a flowgraph that holds the driver's block, and returns at once."""
        if self._runner is not None:
            raise ParameterError(f"{self.name} has streamed already: open it again")
        if abs((rate := self.driver.sample_rate() or self.sample_rate) / self.sample_rate - 1) > 1e-6:
            raise InputError(
                f"{self.name} has changed to {rate:.10g} samples a second since it was opened: "
                "give its two directions the same rate"
            )

        def body() -> None:
            graph.start()
            self._started.set()
            graph.wait()

        # On a thread of its own, as `start` never returns if the driver fails to set up its stream.
        self._graph, self._runner = graph, threading.Thread(target=body, daemon=True)
        self._runner.start()

    @property
    def is_streaming(self) -> bool:
        return self._started.is_set() and self._runner is not None and self._runner.is_alive()

    def gone(self) -> InputError:
        return InputError(
            f"{self.name} has moved no samples for {PATIENCE_S:g} s: "
            "check its cable and its power, and that no other program uses it"
        )

    def halt(self) -> None:
        """Tells the flowgraph to stop, and does not wait for it."""
        if self._runner is not None and self._runner.is_alive() and self._started.wait(PATIENCE_S / 5):
            self._graph.stop()

    def close(self) -> None:
        """Stops the flowgraph, and frees the radio for other programs."""
        self.halt()
        if self._runner is not None and self._started.is_set():
            self._runner.join(PATIENCE_S)
            if not self._runner.is_alive():
                self._graph.disconnect_all()
        self._graph = self.driver.block = None
