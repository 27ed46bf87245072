"""The median loss between a node and a gateway, and the distance at which it reaches a value."""

import dataclasses
import math
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from .. import checks

DEFAULT_FREQUENCY_HZ = 868.1e6
_SPEED_OF_LIGHT_M_S = 299_792_458.0

# Each model's own parameters: the default, the least and the greatest value.
_HATA = {"gateway_height_m": (30.0, 30.0, 200.0), "node_height_m": (1.5, 1.0, 10.0)}
_PARAMETERS: dict[str, dict[str, tuple[float | None, float, float]]] = {
    "free-space": {},
    "log-distance": {
        "exponent": (2.7, 1.0, 10.0),
        "reference_m": (1.0, 0.1, 1e5),
        "reference_loss_db": (None, 0.0, 250.0),
    },
    **{f"hata-{area}": dict(_HATA) for area in ("urban", "suburban", "rural")},
}
MODELS = tuple(_PARAMETERS)
_HATA_FREQUENCIES_HZ = (150e6, 1500e6)
_HATA_DISTANCES_M = (1e3, 20e3)
_FREQUENCIES_HZ = (10e6, 10e9)
_FAR_FIELD_WAVELENGTHS = 10


def distance_text(distance_m: float) -> str:
    """A distance to three digits, with its unit.

    >>> distance_text(2468.0), distance_text(40)
    ('2.47 km', '40 m')
    """
    value, unit = (distance_m / 1e3, "km") if distance_m >= 999.5 else (distance_m, "m")
    return f"{float(f'{value:.3g}'):,g} {unit}"


@dataclasses.dataclass(frozen=True)
class PathLoss:
    """A model of the median path loss between isotropic antennas.

    "free-space" is Friis's formula. "log-distance" adds 10·exponent dB for each decade beyond a reference
    distance. The three others are Hata's formulas for Okumura's measurements: in a small or medium city, in
    its suburbs, and in open land. They hold from 150 to 1500 MHz and from 1 to 20 km. Nearer than that they
    soon fall below the loss of free space, which is then taken instead.

    Attributes:
        model: "free-space", "log-distance", "hata-urban", "hata-suburban" or "hata-rural".
        frequency_hz: The carrier's frequency.
        gateway_height_m: For Hata's models, 30 (the default) to 200.
        node_height_m: For Hata's models, 1 to 10. The default is 1.5.
        exponent: For "log-distance", 1 to 10. The default is 2.7.
        reference_m: For "log-distance". The default is 1.
        reference_loss_db: The loss at `reference_m`. The default is that of free space.

    >>> city = PathLoss("hata-urban", 868.1e6)
    >>> round(city.loss_db(2000), 1), round(city.distance_m(136.6), -1)
    (136.6, 2000.0)
    """

    model: str = "hata-urban"
    frequency_hz: float = DEFAULT_FREQUENCY_HZ
    gateway_height_m: float | None = None
    node_height_m: float | None = None
    exponent: float | None = None
    reference_m: float | None = None
    reference_loss_db: float | None = None

    def __post_init__(self) -> None:
        own = _PARAMETERS[checks.choice("path_loss", self.model, MODELS)]
        self._keep("frequency_hz", *(_HATA_FREQUENCIES_HZ if self._is_hata else _FREQUENCIES_HZ))
        for field in dataclasses.fields(self)[2:]:
            name, value = field.name, getattr(self, field.name)
            if name in own:
                default, low, high = own[name]
                if value is None:
                    at_reference_db = float(self._free_space_db(self.reference_m or 1.0))
                    object.__setattr__(self, name, at_reference_db if default is None else default)
                else:
                    self._keep(name, low, high)
            elif value is not None:
                takers = [model for model in MODELS if name in _PARAMETERS[model]]
                raise checks.refuse(name, value, f"it with the path loss {' or '.join(takers)}")

    def _keep(self, name: str, low: float, high: float) -> None:
        value = getattr(self, name)
        try:
            object.__setattr__(self, name, checks.real(name, value, low, high))
        except ValueError:
            span = f"{low / 1e6:g}M to {high / 1e6:g}M" if name == "frequency_hz" else f"{low:g} to {high:g}"
            raise checks.refuse(name, value, f"{span}, where {self.model} holds") from None

    @property
    def _is_hata(self) -> bool:
        return self.model.startswith("hata")

    @property
    def _wavelength_m(self) -> float:
        return _SPEED_OF_LIGHT_M_S / self.frequency_hz

    def _free_space_db(self, distance_m: Any) -> Any:
        return 20 * np.log10(4 * math.pi / self._wavelength_m * distance_m)

    def _hata_line(self, gateway_m: float, node_m: float) -> tuple[float, float]:
        log_mhz, log_height = math.log10(self.frequency_hz / 1e6), math.log10(gateway_m)
        node_gain_db = (1.1 * log_mhz - 0.7) * node_m - (1.56 * log_mhz - 0.8)
        area_gain_db = {
            "hata-urban": 0.0,
            "hata-suburban": 2 * (log_mhz - math.log10(28)) ** 2 + 5.4,
            "hata-rural": 4.78 * log_mhz**2 - 18.33 * log_mhz + 40.94,
        }[self.model]
        at_1km_db = 69.55 + 26.16 * log_mhz - 13.82 * log_height - node_gain_db - area_gain_db
        slope_db = 44.9 - 6.55 * log_height
        return at_1km_db - 3 * slope_db, slope_db

    def _lines(self) -> list[tuple[float, float]]:
        """The loss at 1 m and its rise per decade, of straight lines. The highest of them is the loss."""
        if self.exponent and self.reference_m and self.reference_loss_db is not None:
            slope_db = 10 * self.exponent
            return [(self.reference_loss_db - slope_db * math.log10(self.reference_m), slope_db)]
        lines = [(float(self._free_space_db(1.0)), 20.0)]
        if self.gateway_height_m and self.node_height_m:
            lines.append(self._hata_line(self.gateway_height_m, self.node_height_m))
        return lines

    @overload
    def loss_db(self, distance_m: float) -> float: ...
    @overload
    def loss_db(self, distance_m: NDArray[np.floating]) -> NDArray[np.float64]: ...
    def loss_db(self, distance_m: Any) -> Any:
        """The loss at one distance, or at each of an array. It is never negative."""
        if not np.all(np.greater_equal(distance_m, 0)):
            raise checks.refuse("distance_m", distance_m, "a distance of 0 m or more")
        decades = np.log10(np.maximum(distance_m, 1e-30, dtype=np.float64))
        loss_db = np.max([at_1m + slope * decades for at_1m, slope in self._lines()], axis=0).clip(0)
        return loss_db if np.ndim(distance_m) else float(loss_db)

    @overload
    def distance_m(self, loss_db: float) -> float: ...
    @overload
    def distance_m(self, loss_db: NDArray[np.floating]) -> NDArray[np.float64]: ...
    def distance_m(self, loss_db: Any) -> Any:
        """The distance at which the loss reaches `loss_db`. It is 0 for a negative loss."""
        if not np.all(np.abs(loss_db) <= 1000):
            raise checks.refuse("loss_db", loss_db, "a finite loss of up to 1000 dB")
        decades = np.min([np.subtract(loss_db, at_1m) / slope for at_1m, slope in self._lines()], axis=0)
        distance_m = np.where(np.less(loss_db, 0), 0.0, 10.0**decades)
        return distance_m if np.ndim(loss_db) else float(distance_m)

    @property
    def valid_m(self) -> tuple[float, float]:
        """The least and the greatest distance for which the model was made."""
        if self._is_hata:
            return _HATA_DISTANCES_M
        return self.reference_m or _FAR_FIELD_WAVELENGTHS * self._wavelength_m, math.inf

    def doubt(self, near_m: float, far_m: float | None = None) -> str | None:
        """What to tell a user whose distances leave `valid_m`, or None if they stay within it."""
        low_m, high_m = self.valid_m
        far_m = near_m if far_m is None else far_m
        outside = [distance_text(d) for d in dict.fromkeys((near_m, far_m)) if not low_m <= d <= high_m]
        if not outside:
            return None
        span = f"from {distance_text(low_m)} " + (f"to {distance_text(high_m)}" if self._is_hata else "on")
        return f"the path loss {self.model} holds {span}, and is extrapolated to {' and '.join(outside)}"

    def phrase(self) -> str:
        """The model and its parameters in words."""
        if self.model == "log-distance":
            at = distance_text(self.reference_m or 0)
            return (
                f"log-distance, {self.reference_loss_db:.1f} dB at {at} with an exponent of {self.exponent:g}"
            )
        said = f"{self.model} at {self.frequency_hz / 1e6:g} MHz"
        if self._is_hata:
            said += (
                f", with the gateway {self.gateway_height_m:g} m and the node {self.node_height_m:g} m high"
            )
        return said

    def fields(self) -> dict[str, Any]:
        """The keys of a record that describe this model."""
        keys = {"exponent": "path_loss_exponent"}
        own = {keys.get(name, name): getattr(self, name) for name in _PARAMETERS[self.model]}
        return {"path_loss": self.model, "frequency_hz": self.frequency_hz, **own}
