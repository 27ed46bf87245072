"""The simulated signal chain, described once for both engines.

    source → modulator → fading → + interferers → + noise → demodulator → sink

A stage names a public block, the link's parameters that the block takes, and the kernel that the block
runs. The flowgraph engine connects the blocks. The array engine calls the kernels one after another.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..link import PARAMETERS, Link
from ..metrics.counting.counts import Counts, Tally
from ..phy.channel.fading import Fading
from ..phy.channel.interferer import Interferer
from ..phy.channel.noise import Noise
from ..phy.chirp import modulate
from ..phy.demodulation import Demodulator
from ..phy.frame.packets import PacketJudge, PacketStream
from ..phy.randomness import Purpose, RandomStream


class BlockSpec(NamedTuple):
    """One block of the chain.

    Attributes:
        block: Its name in `gnuradio.lora_lab`.
        parameters: The fields of `Link` that it takes.
        kernel: Takes the link and a seed, and gives what does the block's work on arrays.
        is_seeded: The block takes the seed too.
        is_added: The block is a source, whose output is added to the signal.
    """

    block: str
    parameters: tuple[str, ...]
    kernel: Callable[[Link, int], Any]
    is_seeded: bool = False
    is_added: bool = False

    def arguments(self, link: Link, seed: int) -> dict[str, Any]:
        """The block's keyword arguments. Later parameters are left out where they are at their defaults."""
        given = {name: value for name, value in link.identity().items() if name in self.parameters}
        return given | {"seed": seed} if self.is_seeded else given


class Chain(NamedTuple):
    """A link's stages. The sink gets the sent symbols, the decisions and, with `needs_spectra`, those too."""

    source: BlockSpec
    modulator: BlockSpec
    channel: tuple[BlockSpec, ...]  # each kernel changes samples in place
    demodulator: BlockSpec
    sink: BlockSpec
    needs_spectra: bool


class _Sink:
    """Counts as `ser_sink` and `per_sink` do."""

    def __init__(self, link: Link, seed: int) -> None:
        self._tally = Tally(link.frame_len)
        self._judge = None if link.payload_len is None else PacketJudge(link)

    @property
    def counts(self) -> Counts:
        return self._tally.counts

    def add(self, sent: NDArray[np.int16], decisions: NDArray[np.int16], spectra: Any = None) -> None:
        lost = self._judge.losses(sent, decisions if spectra is None else spectra) if self._judge else None
        self._tally.add(sent != decisions, lost=lost)


def _symbols(link: Link, seed: int) -> Any:
    return functools.partial(RandomStream(seed, Purpose.SYMBOLS).symbols, sf=link.sf)


def _packets(link: Link, seed: int) -> Any:
    return PacketStream(link, seed).symbols


def _modulator(link: Link, seed: int) -> Any:
    return functools.partial(modulate, sf=link.sf, oversampling=link.oversampling)


def _fading(link: Link, seed: int) -> Any:
    return Fading(link, seed).apply


def _interferer(link: Link, seed: int) -> Any:
    return Interferer(link, seed).add


def _noise(link: Link, seed: int) -> Any:
    return functools.partial(Noise(seed).add, snr_db=link.snr_db, oversampling=link.oversampling)


def _demodulator(link: Link, seed: int) -> Any:
    return Demodulator(link.sf, link.oversampling, link.detector).demodulate


_CHIRP = ("sf", "oversampling")
_FADE = ("frame_len", "fading", "rice_k_db")
_PACKET = ("sf", "payload_len", "cr", "ldro", "crc", "implicit_header")
_COLLISION = tuple(name for name, parameter in PARAMETERS.items() if parameter.about == "interferer")

_SYMBOL_SOURCE = BlockSpec("symbol_source", ("sf",), _symbols, is_seeded=True)
_PACKET_SOURCE = BlockSpec("packet_source", _PACKET, _packets, is_seeded=True)
_MODULATOR = BlockSpec("modulator", _CHIRP, _modulator)
_FADING = BlockSpec("fading_channel", _CHIRP + _FADE, _fading, is_seeded=True)
_INTERFERER = BlockSpec(
    "interferer_source", _CHIRP + _FADE + _COLLISION, _interferer, is_seeded=True, is_added=True
)
_NOISE = BlockSpec("awgn_channel", ("snr_db", "oversampling"), _noise, is_seeded=True)
_DEMODULATOR = BlockSpec("demodulator", (*_CHIRP, "detector"), _demodulator)
_SYMBOL_SINK = BlockSpec("ser_sink", ("frame_len",), _Sink)
_PACKET_SINK = BlockSpec("per_sink", (*_PACKET, "decoding"), _Sink)


def chain_of(link: Link) -> Chain:
    """The stages that a link with the ideal receiver needs."""
    is_coded = link.payload_len is not None
    channel = ((_FADING, link.fading != "none"), (_INTERFERER, link.sir_db is not None), (_NOISE, True))
    return Chain(
        _PACKET_SOURCE if is_coded else _SYMBOL_SOURCE,
        _MODULATOR,
        tuple(stage for stage, is_used in channel if is_used),
        _DEMODULATOR,
        _PACKET_SINK if is_coded else _SYMBOL_SINK,
        needs_spectra=link.decoding == "soft",
    )
