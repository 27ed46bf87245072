"""gr-soapy and gr-uhd behind one set of methods."""

import abc
import importlib
from typing import Any

from ..errors import MissingDependencyError
from .address import Address
from .tuning import Range


def _module(library: str) -> Any:
    try:
        return importlib.import_module(f"gnuradio.{library}")
    except ImportError as error:
        raise MissingDependencyError(
            f"a radio named {library}: needs GNU Radio with gr-{library} ({error}): run `lora-lab doctor`"
        ) from None


class Driver(abc.ABC):
    """The first channel of a radio, in one direction. Making one opens the radio.

    Attributes:
        block: GNU Radio's source or sink.
        has_true_clock: Its time tags tell how many samples an overflow has cost.
        underflow_port: The message port on which the sink reports underflows, if it has one.
        finder: The command that lists the radios which are plugged in.
    """

    block: Any
    has_true_clock = False
    underflow_port: str | None = None
    finder: str

    @abc.abstractmethod
    def __init__(self, address: Address, sends: bool) -> None: ...

    @abc.abstractmethod
    def rates(self) -> list[Range]: ...

    @abc.abstractmethod
    def frequencies(self) -> list[Range]: ...

    @abc.abstractmethod
    def gains(self) -> Range: ...

    @abc.abstractmethod
    def antennas(self) -> list[str]: ...

    @abc.abstractmethod
    def sample_rate(self) -> float: ...

    @abc.abstractmethod
    def set_sample_rate(self, rate: float) -> None: ...

    @abc.abstractmethod
    def tune(self, frequency_hz: float) -> float:
        """Gives the frequency that the radio really took."""

    @abc.abstractmethod
    def set_gain(self, gain_db: float) -> None: ...

    @abc.abstractmethod
    def set_antenna(self, name: str) -> None: ...


class SoapyDriver(Driver):
    """Its clock is not trusted, as some builds of SoapyRTLSDR run theirs at double speed."""

    finder = "SoapySDRUtil --find"

    def __init__(self, address: Address, sends: bool) -> None:
        soapy = _module("soapy")
        make = soapy.sink if sends else soapy.source
        self.block = make(address.argument_text, "fc32", 1, "", "", [""], [""])
        if not sends and self.block.has_gain_mode(0):
            self.block.set_gain_mode(0, False)  # automatic gain would move within a frame

    @staticmethod
    def _range(offered: Any) -> Range:
        return Range(offered.minimum(), offered.maximum(), offered.step())

    def rates(self) -> list[Range]:
        return list(map(self._range, self.block.get_sample_rate_range(0)))

    def frequencies(self) -> list[Range]:
        return list(map(self._range, self.block.get_frequency_range(0)))

    def gains(self) -> Range:
        return self._range(self.block.get_gain_range(0))

    def antennas(self) -> list[str]:
        return list(self.block.list_antennas(0))

    def sample_rate(self) -> float:
        return self.block.get_sample_rate(0)

    def set_sample_rate(self, rate: float) -> None:
        self.block.set_sample_rate(0, rate)

    def tune(self, frequency_hz: float) -> float:
        self.block.set_frequency(0, frequency_hz)
        return self.block.get_frequency(0)

    def set_gain(self, gain_db: float) -> None:
        self.block.set_gain(0, gain_db)

    def set_antenna(self, name: str) -> None:
        self.block.set_antenna(0, name)


class UhdDriver(Driver):
    """It rounds a rate to a whole division of the radio's clock."""

    underflow_port = "async_msgs"
    finder = "uhd_find_devices"

    def __init__(self, address: Address, sends: bool) -> None:
        uhd = _module("uhd")
        stream = uhd.stream_args(cpu_format="fc32", channels=[0])
        text = address.argument_text
        self.block = uhd.usrp_sink(text, stream, "") if sends else uhd.usrp_source(text, stream)
        self.has_true_clock = address.arguments.get("driver") != "rtlsdr"  # UHD can open Soapy's radios

    @staticmethod
    def _range(offered: Any) -> Range:
        return Range(offered.start(), offered.stop())

    def rates(self) -> list[Range]:
        return [self._range(self.block.get_samp_rates())]

    def frequencies(self) -> list[Range]:
        return [self._range(self.block.get_freq_range(0))]

    def gains(self) -> Range:
        return self._range(self.block.get_gain_range(0))

    def antennas(self) -> list[str]:
        return list(self.block.get_antennas(0))

    def sample_rate(self) -> float:
        return self.block.get_samp_rate()

    def set_sample_rate(self, rate: float) -> None:
        self.block.set_samp_rate(rate)

    def tune(self, frequency_hz: float) -> float:
        self.block.set_center_freq(frequency_hz, 0)
        return self.block.get_center_freq(0)

    def set_gain(self, gain_db: float) -> None:
        self.block.set_gain(gain_db, 0)

    def set_antenna(self, name: str) -> None:
        self.block.set_antenna(name, 0)


DRIVERS: dict[str, type[Driver]] = {"soapy": SoapyDriver, "uhd": UhdDriver}
