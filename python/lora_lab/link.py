"""The parameters of one operating point. Each is declared here, and nowhere else."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from . import checks, values
from .frame_layout import LDRO_MODES, MAX_PAYLOAD_LEN, PacketLayout, uses_ldro
from .parameters import (
    DefaultWord,
    Parameter,
    declare,
    declare_choice,
    declare_switch,
    left_to_the_link,
    real,
    whole,
)

MODELS = ("aligned", "fractional", "continuous")
DECODINGS = ("hard", "soft")
FADINGS = ("none", "rayleigh", "rice")
DETECTORS = ("noncoherent", "coherent")
RECEIVERS = ("ideal", "real", "cancelling", "external")
MAX_INTERFERERS = 16

_MAX_PHASE_RAD = 1e6
_MAX_CFO_BINS = checks.MAX_OVERSAMPLING << checks.MAX_SF  # the highest sample rate
_MAX_RICE_K_DB = 60.0
_OUR_RECEIVERS = ("real", "cancelling")
_HARD = DefaultWord("hard")
_SF = whole(checks.MIN_SF, checks.MAX_SF)


def _cfo_bins(name: str, value: Any) -> float:
    try:
        return checks.real(name, value, -_MAX_CFO_BINS, _MAX_CFO_BINS)
    except ValueError:
        raise checks.refuse(name, value, f"random, or a number of bins within ±{_MAX_CFO_BINS}") from None


@dataclasses.dataclass(frozen=True)
class Link:
    """A LoRa link with noise, and with colliding users, fading and coded packets if wanted.

    Attributes:
        sf: Spreading factor, 5 to 12. A symbol has N = 2^sf chips.
        snr_db: Mean signal power over the noise power inside the LoRa bandwidth. None is no noise.
        sir_db: Mean signal power over the mean power of all interferers together. None is no interferer.
        model: The interferer's waveform: "aligned", "fractional" or "continuous".
        frame_len: Symbols per frame. Delays, phases, carrier offsets and fades are drawn once per frame.
            `payload_len` sets it to the packet's number of data symbols.
        overlap: "full" hits every symbol. "random" is an equally long frame that starts at a uniformly
            random time, from one frame earlier to one frame later. An integer hits that many whole
            symbols, the frame's last.
        oversampling: Samples per chip.
        tau: Chips by which the interferer's symbols start later, within one of its symbols. None is uniform.
        phase: Radians by which the interferer's carrier leads. None is uniform.
        payload_len: Payload bytes, 0 to 255. It makes the frames coded packets. None is uncoded symbols.
        cr: Coding rate 4/(4 + cr): 1 to 4, or "4/5" to "4/8".
        ldro: Low data rate optimisation: "on", "off", or "auto", which assumes a bandwidth of 125 kHz.
        crc: The payload has a cyclic redundancy check.
        implicit_header: The packet has no header.
        decoding: "hard" decodes each symbol's strongest bin, as LoRa radios do. "soft" weighs all bins.
        interferer_sf: The interferers' spreading factor. None is the same as `sf`.
        interferers: The number of interferers, 1 to 16. They are independent, and of equal mean power.
        interferer_cfo: The interferers' carrier offset in bins of the wanted signal, or "random", which is
            uniform over one bin.
        fading: "none", "rayleigh" or "rice". It is flat, and independent for each transmitter.
        rice_k_db: The steady path's power over the scattered power, for "rice".
        detector: "noncoherent" takes the largest magnitude. "coherent" knows the wanted signal's phase.
        receiver: "ideal" is perfectly synchronised. "real" sends whole frames through `phy.Receiver`, and
            "cancelling" turns its cancellation on. Both set `decoding` to "soft" and `model` to "continuous",
            and refuse "hard". "external" is a receiver outside the model: on a radio, or in a recording or
            a log. It is measured, and cannot be simulated. All are predicted as the ideal receiver.

    >>> link = Link(sf=7, snr_db=-8, sir_db=3, payload_len=16, cr="4/8")
    >>> link.cr, link.frame_len, link.version
    (4, 56, 2)
    """

    # fmt: off
    sf: int = declare(
        7, int, _SF, "--sf", "spreading factor, 5 to 12", "SF{}", unit="SF", many=True, since=1)
    snr_db: float | None = declare(
        None, float, checks.decibels, "--snr", "signal over noise in the LoRa band", "SNR {:g} dB",
        unit="dB", many=True, since=1)
    sir_db: float | None = declare(
        None, float, checks.decibels, "--sir", "signal over all interferers (default: no interferer)",
        "SIR {:g} dB", unit="dB", many=True, about="interferer", since=1)
    model: str = declare_choice(
        MODELS, "--model", "the interferer's waveform", "{}", default="fractional", about="interferer",
        since=1)
    frame_len: int = declare(
        1, int, whole(1, checks.MAX_FRAME_LEN), "--frame-len", "symbols per uncoded frame",
        "{}-symbol frames", unit="symbols", since=1)
    overlap: str | int = declare(
        "full", int, left_to_the_link, "--overlap", "full, random, or the number of symbols that are hit",
        lambda overlap: f"{overlap} {'overlap' if isinstance(overlap, str) else 'symbols hit'}",
        unit="symbols", words=("full", "random"), many=True, about="interferer", since=1)
    oversampling: int = declare(
        1, int, whole(1, checks.MAX_OVERSAMPLING), "--oversampling", "samples per chip, 1 to 16",
        "{} samples per chip", since=1)
    tau: float | None = declare(
        None, float, left_to_the_link, "--tau", "fix the interferer's delay (default: drawn each frame)",
        "τ {:g}", unit="chips", about="interferer", since=1)
    phase: float | None = declare(
        None, float, real(_MAX_PHASE_RAD), "--phase",
        "fix the interferer's phase (default: drawn each frame)", "phase {:g}", unit="rad",
        about="interferer", since=1)
    payload_len: int | None = declare(
        None, int, whole(0, MAX_PAYLOAD_LEN), "--payload-len",
        "send coded packets of 0 to 255 bytes (default: uncoded symbols)", "{} bytes", unit="bytes",
        many=True, about="packet")
    cr: int = declare(
        1, int, values.checked_coding_rate, "--cr", "coding rate, 4/5 (default) to 4/8",
        "CR {}", read=values.coding_rate, spell=values.spelt_coding_rate, many=True, about="packet")
    ldro: str = declare_choice(
        LDRO_MODES, "--ldro", "low data rate optimisation; auto assumes 125 kHz, and is on at SF11 and SF12",
        "LDRO {}",
        about="packet")
    crc: bool = declare_switch(
        True, "--no-crc", "the payload has no CRC", "no CRC", about="packet")
    implicit_header: bool = declare_switch(
        False, "--implicit-header", "packets have no header", "implicit header", about="packet")
    decoding: str = declare_choice(
        DECODINGS, "--decoding", "LoRa radios decode hard, and our receiver soft", "{} decoding",
        default=_HARD, about="packet")
    interferer_sf: int | None = declare(
        None, int, _SF, "--interferer-sf", "the interferer's spreading factor (default: the same)",
        "SF{} interferer", unit="SF", many=True, about="interferer")
    interferers: int = declare(
        1, int, whole(1, MAX_INTERFERERS), "--interferers", "interferers of equal mean power, 1 to 16",
        "{} interferers", many=True, about="interferer")
    interferer_cfo: float | str = declare(
        0.0, float, _cfo_bins, "--interferer-cfo", "the interferer's carrier offset in bins, or random",
        lambda cfo: "random carrier offset" if cfo == "random" else f"carrier offset {cfo:g} bins",
        unit="bins", words=("random",), about="interferer")
    fading: str = declare_choice(
        FADINGS, "--fading", "flat fading, drawn each frame", lambda fading: f"{fading.title()} fading")
    rice_k_db: float | None = declare(
        None, float, real(_MAX_RICE_K_DB), "--rice-k", "steady over scattered power, for --fading rice",
        "K {:g} dB", unit="dB")
    detector: str = declare_choice(
        DETECTORS, "--detector", "a coherent one knows the wanted signal's phase", "{} detector")
    receiver: str = declare_choice(
        RECEIVERS, "--receiver", "real and cancelling send whole frames through our receiver",
        "{} receiver", about="packet", later_words={"external": 3})
    # fmt: on

    def __post_init__(self) -> None:
        for name, parameter in PARAMETERS.items():
            if (value := getattr(self, name)) is not parameter.default:
                self._keep(name, parameter.checked(name, value))
        self._check_packet()
        self._keep("overlap", self._checked_overlap())
        if self.tau is not None:
            self._keep("tau", self._checked_tau())
        if self.fading == "rice" and self.rice_k_db is None:
            raise checks.refuse("rice_k_db", None, "a K factor in dB, such as 6, with Rice fading")
        if self.fading != "rice" and self.rice_k_db is not None:
            raise checks.refuse("rice_k_db", self.rice_k_db, "it with Rice fading only")

    def _keep(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_packet(self) -> None:
        if self.payload_len is None:
            for name, default in _UNCODED.items():
                if (value := getattr(self, name)) not in (default, "external"):  # a radio may send any frame
                    shown = PARAMETERS[name].spell(value)
                    raise checks.refuse(name, shown, "it with payload_len, which makes packets")
            return
        symbols = self.layout.symbols
        if self.frame_len not in (1, symbols):  # 1 is the default, and no packet is that short
            cure = f"no frame_len with payload_len, as this packet has {symbols} symbols"
            raise checks.refuse("frame_len", self.frame_len, cure)
        self._keep("frame_len", symbols)
        if self.receiver in _OUR_RECEIVERS:
            self._check_real_receiver()

    def _check_real_receiver(self) -> None:
        # Whole frames from free-running transmitters have no fixed delay, phase or number of hit symbols.
        for name, is_ideal_only in (
            ("detector", self.detector == "coherent"),
            ("model", self.model == "aligned"),
            ("overlap", not isinstance(self.overlap, str)),
            ("tau", self.tau is not None),
            ("phase", self.phase is not None),
        ):
            if is_ideal_only:
                raise checks.refuse(name, getattr(self, name), "it with the ideal receiver only")
        if self.decoding == "hard" and self.decoding is not _HARD:
            raise checks.refuse("decoding", "hard", f"soft with the {self.receiver} receiver")
        self._keep("decoding", "soft")
        self._keep("model", "continuous")

    def _checked_overlap(self) -> str | int:
        if isinstance(self.overlap, str) and self.overlap in PARAMETERS["overlap"].words:
            return self.overlap
        try:
            return checks.whole("overlap", self.overlap, 0, self.frame_len)
        except ValueError:
            cure = f"full, random, or a number of symbols from 0 to frame_len ({self.frame_len})"
            raise checks.refuse("overlap", self.overlap, cure) from None

    def _checked_tau(self) -> float:
        n_chips = 1 << self.effective_interferer_sf
        cure = f"0 <= tau < {n_chips} chips at SF{self.effective_interferer_sf}"
        out_of_range = checks.refuse("tau", self.tau, cure)
        try:
            tau = checks.real("tau", self.tau, 0, n_chips)
        except ValueError:
            raise out_of_range from None
        if tau == n_chips:
            raise out_of_range
        if self.model == "aligned" and not tau.is_integer():
            raise checks.refuse("tau", tau, "whole chips with the aligned model, or another model")
        return tau

    @property
    def n_chips(self) -> int:
        """N, the chips in a symbol."""
        return 1 << self.sf

    @property
    def samples_per_symbol(self) -> int:
        return self.n_chips * self.oversampling

    @property
    def effective_model(self) -> str:
        """The model that is sent. An oversampled chirp must fold, so `fractional` becomes `continuous`."""
        return "continuous" if self.model == "fractional" and self.oversampling > 1 else self.model

    @property
    def effective_interferer_sf(self) -> int:
        """`interferer_sf`, with None resolved."""
        return self.interferer_sf or self.sf

    @property
    def layout(self) -> PacketLayout:
        """The sizes of the packet's blocks. An uncoded link has none, and raises a ParameterError."""
        if self.payload_len is None:
            raise checks.refuse("payload_len", None, "0 to 255 bytes, as only packets have a PER")
        ldro = uses_ldro(self.ldro, self.sf)
        return PacketLayout(self.sf, self.payload_len, self.cr, self.crc, self.implicit_header, ldro)

    @property
    def errors_cluster(self) -> bool:
        """Whether the symbols of a frame share a random draw, so that their errors are not independent."""
        return self.sir_db is not None or self.fading != "none" or self.receiver != "ideal"

    @property
    def version(self) -> int:
        """The first version of the records and checkpoints that can describe this link."""
        return max(parameter.version(getattr(self, name)) for name, parameter in PARAMETERS.items())

    def replace(self, **changes: Any) -> Link:
        """A checked copy with these fields changed. A packet's `frame_len` and `decoding` follow them."""
        if changes.get("payload_len", self.payload_len) is not None:
            changes.setdefault("frame_len", 1)
        if changes.get("receiver") in _OUR_RECEIVERS:
            changes.setdefault("decoding", "soft")
        return dataclasses.replace(self, **changes)

    def without_interferer(self) -> Link:
        """The same link in noise alone, with all the interferer's parameters at their defaults."""
        return self.replace(**_NO_INTERFERER)

    def uncoded(self) -> Link:
        """The same channel with uncoded frames of as many symbols, and the ideal receiver."""
        return self if (self.payload_len, self.receiver) == (None, "ideal") else self.replace(**_UNCODED)

    def as_dict(self) -> dict[str, Any]:
        """The parameters that a record of this link's version holds."""
        fields = {name: getattr(self, name) for name in fields_of(self.version)}
        return fields | ({"decoding": str(self.decoding)} if "decoding" in fields else {})

    def identity(self) -> dict[str, Any]:
        """What a point's seeds depend on. A later parameter counts only where it is not at its default."""
        return {
            name: getattr(self, name)
            for name, parameter in PARAMETERS.items()
            if parameter.since == 1 or getattr(self, name) != parameter.default
        }

    def phrases(self, *, interferer: bool | None = None) -> list[str]:
        """Short phrases for what sets this link apart, such as "SF7" and "SIR 3 dB".

        `interferer` says whether there is one. By default that follows from `sir_db`.
        """
        return list(self.phrases_by_name(interferer=interferer).values())

    def phrases_by_name(self, *, interferer: bool | None = None) -> dict[str, str]:
        """As `phrases`, each under the name of its parameter."""
        shown = {name for name, parameter in PARAMETERS.items() if getattr(self, name) != parameter.default}
        shown |= {"sf", "model", *(["overlap"] if self.frame_len > 1 else [])}
        if self.payload_len is not None:
            shown = shown - {"frame_len"} | {"cr", "decoding"}
        groups: dict[bool, dict[str, str]] = {False: {}, True: {}}
        for name, parameter in PARAMETERS.items():
            if name in shown:
                groups[parameter.about == "interferer"][name] = parameter.phrase(getattr(self, name))
        collides = self.sir_db is not None if interferer is None else interferer
        return groups[False] | (groups[True] if collides else {"sir_db": "no interferer"})

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Link:
        """The link that a record describes. Other keys are ignored. Null, NaN or absent is the default."""
        # In version 1 the later names are not the link's: a received frame has a `cr` of its own.
        names = fields_of(1) if record.get("version") == 1 else LINK_FIELDS
        given = {name: record[name] for name in names if record.get(name) is not None}
        return cls(**{name: value for name, value in given.items() if value == value})


PARAMETERS: dict[str, Parameter] = {
    field.name: field.metadata["parameter"] for field in dataclasses.fields(Link)
}
LINK_FIELDS = tuple(PARAMETERS)
LATEST_VERSION = max(max([p.since, *p.later_words.values()]) for p in PARAMETERS.values())
_UNCODED = {name: parameter.default for name, parameter in PARAMETERS.items() if parameter.about == "packet"}
_NO_INTERFERER = {name: each.default for name, each in PARAMETERS.items() if each.about == "interferer"}


def fields_of(version: int) -> tuple[str, ...]:
    """The link's parameters in a record or checkpoint of this version."""
    return tuple(name for name, parameter in PARAMETERS.items() if parameter.since <= version)
