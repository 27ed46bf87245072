"""What a cell is: its radio settings, its gateway, and the rules for its nodes."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...frame_layout import MAX_PAYLOAD_LEN
from ...link import Link
from ...phy import FrameSettings
from ...phy.channel.fading import fade_gains
from ...phy.channel.noise import DEFAULT_NOISE_FIGURE_DB, noise_floor_dbm
from ...traffic import Trace
from ...traffic.trace import MAX_CHANNELS, TRACE_COLUMNS
from .. import regions
from ..budget import DEFAULT_TX_POWER_DBM, bytes_on_air, checked_power_dbm
from ..path_loss import DEFAULT_FREQUENCY_HZ, PathLoss
from .nodes import NODE_COLUMNS, Nodes

DEFAULT_PATH_LOSS = "hata-urban"
DEFAULT_MARGIN_DB = 10.0
DEFAULT_PAYLOAD_LEN = 20
DEFAULT_PATHS = 8  # of an SX1301
_USUAL_REGION, _USUAL_BW_HZ = regions.REGIONS["EU868"], 125e3
# The SNR that the datasheets ask for, by which LoRaWAN's adaptive data rate picks the SF.
_NEEDED_SF7_DB, _NEEDED_STEP_DB = -7.5, -2.5
_BYTES_ON_AIR = {
    lorawan: np.array([bytes_on_air(size, lorawan) for size in range(MAX_PAYLOAD_LEN + 1 - overhead)])
    for lorawan, overhead in ((False, 0), (True, regions.LORAWAN_OVERHEAD_BYTES))
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Cell:
    """One gateway, and how its nodes send. A trace uses only the attributes from `bw` on.

    Attributes:
        period_s: The mean time from one packet of a node to the next. The times are random.
        payload_len: Bytes of payload. With `lorawan` they are the application's.
        radius_m: The nodes lie evenly in a disc of this radius.
        power_dbm: In place of a disc, all nodes arrive with this mean power.
        sf: A spreading factor, or several to choose from. The default is the region's, or 7 to 12.
        margin_db: A node takes the lowest SF at which its mean SNR is this far above the datasheets' limit,
            which is -7.5 dB at SF7 and 2.5 dB less for each higher SF. Failing that, it takes the highest.
        region: A LoRaWAN region such as "EU868". It gives defaults, and its limits are checked.
        lorawan: Adds the 13 bytes that a LoRaWAN uplink puts round the payload.
        channels: Each packet takes one at random. The default is the region's number, or 8. At another
            bandwidth than 125 kHz it is 1.
        path_loss: A `PathLoss`, or a model's name for its defaults at the region's frequency.
        tx_power_dbm: The radiated power, with both antennas' gains. The default is the region's, or 14.
        shadowing_db: The standard deviation of a normal term in the path loss, drawn for each node.
        bw: LoRa bandwidth in Hz.
        cr: Coding rate 4/(4 + cr), 1 to 4 or "4/5" to "4/8".
        preamble_len: Upchirps in the preamble.
        ldro: Low data rate optimisation: "on", "off" or "auto".
        crc: The payload has a CRC.
        implicit_header: No header is sent.
        literal_bw: Takes `bw` as it is, even if it is a datasheet's label.
        fading: "none", "rayleigh" or "rice". It is flat, and is drawn for each packet.
        rice_k_db: The steady path's power over the scattered power, for "rice".
        noise_figure_db: The gateway's noise figure.
        paths: How many frames the gateway can hold at once, over all channels and SFs.

    >>> cell = Cell(period_s=900, radius_m=3000, region="US915")
    >>> cell.sfs, cell.n_channels
    ((7, 8, 9, 10), 8)
    """

    period_s: float | None = None
    payload_len: int = DEFAULT_PAYLOAD_LEN
    radius_m: float | None = None
    power_dbm: float | None = None
    sf: int | Sequence[int] | None = None
    margin_db: float = DEFAULT_MARGIN_DB
    region: str | None = None
    lorawan: bool = False
    channels: int | None = None
    path_loss: PathLoss | str = DEFAULT_PATH_LOSS
    tx_power_dbm: float | None = None
    shadowing_db: float = 0.0
    bw: float = _USUAL_BW_HZ
    cr: int | str = 1
    preamble_len: int = 8
    ldro: str = "auto"
    crc: bool = True
    implicit_header: bool = False
    literal_bw: bool = False
    fading: str = "none"
    rice_k_db: float | None = None
    noise_figure_db: float = DEFAULT_NOISE_FIGURE_DB
    paths: int = DEFAULT_PATHS

    def __post_init__(self) -> None:
        check: Any
        for name, check, low, high in (
            ("period_s", checks.real, *NODE_COLUMNS["period_s"][:2]),
            ("radius_m", checks.real, 1, NODE_COLUMNS["distance_m"].high),
            ("margin_db", checks.real, -50, 100),
            ("channels", checks.whole, 1, MAX_CHANNELS),
            ("tx_power_dbm", checks.real, -60, 80),
            ("shadowing_db", checks.real, 0, 30),
            ("paths", checks.whole, 1, 10_000),
        ):
            if getattr(self, name) is not None or getattr(Cell, name) is not None:
                object.__setattr__(self, name, check(name, getattr(self, name), low, high))
        object.__setattr__(self, "power_dbm", checked_power_dbm("power_dbm", self.power_dbm))
        if self.power_dbm is not None and self.radius_m is not None:
            raise checks.refuse("power_dbm", self.power_dbm, "either it or radius_m, which gives the powers")
        bytes_on_air(self.payload_len, self.lorawan)
        _ = self.sfs, self.noise_dbm, self.model, self._fading_link

    def replace(self, **changes: Any) -> Cell:
        """A checked copy with these fields changed."""
        return dataclasses.replace(self, **changes)

    @functools.cached_property
    def settings(self) -> FrameSettings:
        """The form of the frames, at two samples per chip."""
        names = ("bw", "cr", "preamble_len", "ldro", "crc", "implicit_header", "literal_bw")
        form = {name: getattr(self, name) for name in names}
        settings = FrameSettings(sample_rate=2 * checks.real("bw", self.bw, 1e3, 1e7), **form)
        return settings.replace(sample_rate=2 * settings.bw, literal_bw=True)

    @functools.cached_property
    def rules(self) -> regions.Region | None:
        return None if self.region is None else regions.region(self.region)

    @functools.cached_property
    def sfs(self) -> tuple[int, ...]:
        """Those that a node may choose, lowest first."""
        given: Any = self.sf
        if given is None:
            given = (self.rules or _USUAL_REGION).sfs(self.settings.bw if self.rules else _USUAL_BW_HZ)
        sfs = sorted(set(map(checks.sf, given if isinstance(given, Sequence | np.ndarray) else [given])))
        if not sfs:
            raise checks.refuse("sf", self.sf, "a spreading factor: the region has none at this bandwidth")
        return tuple(sfs)

    @property
    def n_channels(self) -> int:
        usual = len((self.rules or _USUAL_REGION).channels_hz) if self.settings.bw == _USUAL_BW_HZ else 1
        return self.channels or usual

    @functools.cached_property
    def model(self) -> PathLoss:
        if isinstance(self.path_loss, PathLoss):
            return self.path_loss
        return PathLoss(self.path_loss, self.rules.frequency_hz if self.rules else DEFAULT_FREQUENCY_HZ)

    @property
    def sent_dbm(self) -> float:
        """`tx_power_dbm`, or its default."""
        usual_dbm = self.rules.tx_power_dbm if self.rules else DEFAULT_TX_POWER_DBM
        return usual_dbm if self.tx_power_dbm is None else self.tx_power_dbm

    @property
    def noise_dbm(self) -> float:
        return noise_floor_dbm(self.settings.bw, self.noise_figure_db)

    @functools.cached_property
    def _fading_link(self) -> Link:
        return Link(fading=self.fading, rice_k_db=self.rice_k_db)

    def needed_dbm(self, sf: Any) -> Any:
        """The power at which a frame has the datasheets' least SNR."""
        return self.noise_dbm + _NEEDED_SF7_DB + _NEEDED_STEP_DB * (sf - 7)

    def periods_s(self, nodes: Nodes) -> NDArray[np.float64]:
        is_open = np.isnan(nodes.period_s)
        if self.period_s is None and is_open.any():
            cure = "the mean time from one packet of a node to the next, such as 15min"
            raise checks.refuse("period_s", None, cure)
        return np.where(is_open, self.period_s or 0, nodes.period_s)

    def frames_of(self, nodes: Nodes, rng: np.random.Generator) -> Trace:
        """The frame that each node sends, with its mean power. Shadowing is drawn here."""
        power_dbm, is_open = np.array(nodes.power_dbm), np.isnan(nodes.power_dbm)
        if len(unplaced := np.flatnonzero(is_open & np.isnan(nodes.distance_m))):
            raise checks.refuse(f"the power of node {unplaced[0] + 1}", None, "its power or its distance")
        power_dbm[is_open] = self.sent_dbm - self.model.loss_db(nodes.distance_m[is_open])
        if self.shadowing_db:
            power_dbm[is_open] += rng.normal(0, self.shadowing_db, is_open.sum())

        sfs = np.array(self.sfs)
        needed_dbm = self.needed_dbm(sfs) + self.margin_db
        chosen = sfs[np.searchsorted(-needed_dbm[:-1], -power_dbm)]
        sizes = np.where(np.isnan(nodes.payload_len), self.payload_len, nodes.payload_len).astype(np.intp)
        bytes_on_air(int(sizes.max()), self.lorawan)
        sf = np.where(np.isnan(nodes.sf), chosen, nodes.sf)
        return Trace(0.0, sf, 0, _within_limits(power_dbm), _BYTES_ON_AIR[self.lorawan][sizes])

    def faded(self, trace: Trace, rng: np.random.Generator) -> Trace:
        if self.fading == "none":
            return trace
        gains = np.abs(fade_gains(self._fading_link, rng.random((len(trace), 2))))
        power_dbm = trace.power_dbm + 20 * np.log10(np.maximum(gains, 1e-10))
        return dataclasses.replace(trace, power_dbm=_within_limits(power_dbm))

    def radio_fields(self) -> dict[str, Any]:
        """The keys of a record that hold for a trace too."""
        form = {name: getattr(self.settings, name) for name in ("cr", "ldro", "crc", "implicit_header")}
        return {
            "paths": self.paths,
            "noise_figure_db": float(self.noise_figure_db),
            "bw_hz": self.settings.bw,
            "preamble_len": self.settings.preamble_len,
            **form,
            "fading": self.fading,
            "rice_k_db": self._fading_link.rice_k_db,
        }


def checked_cell(cell: Cell) -> Cell:
    if not isinstance(cell, Cell):
        raise checks.refuse("cell", cell, "a Cell, such as Cell(period_s=600, radius_m=2000)")
    return cell


def _within_limits(power_dbm: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.clip(power_dbm, *TRACE_COLUMNS["power_dbm"][:2])
