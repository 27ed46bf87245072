"""Which link a sink measures, given the blocks that feed it, and whether the theory covers that link."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ... import checks
from ...errors import InputError, ParameterError
from ...link import MAX_INTERFERERS, PARAMETERS, Link
from ...metrics.records.schema import Subject
from .stage import SOURCE_ROLES, Role
from .wiring import Wiring

PACKET_FIELDS = ("payload_len", "cr", "ldro", "crc", "implicit_header")

_FADE_FIELDS = ("fading", "rice_k_db")
_INTERFERER_FIELDS = tuple(name for name, parameter in PARAMETERS.items() if parameter.about == "interferer")
_EQUAL_DB = 0.01
# Stock blocks are known only by their aliases, which are these names and a number unless the user sets one.
_STOCK_SWITCH = re.compile(r"(selector|mute|stream_mux)\d+")
_STOCK_SHIFT = re.compile(r"(delay|skiphead)\d+")
_STOCK_FADE = re.compile(r"(selective_)?fading_model\d+")
_STOCK_NOISE = re.compile(r"(fast)?noise_source\d+")
_STOCK_SILENCE = re.compile(r"null_source\d+")


class Part(NamedTuple):
    """One of our blocks that feeds the sink, as it is set at one symbol."""

    alias: str
    role: Role
    link: Link
    seed: int | None
    origin: int  # an item of the sink's inputs at which one of its frames starts


class Request(NamedTuple):
    """What the sink was told in its constructor."""

    rate: str
    frame_len: int | None
    labels: Mapping[str, Any]


class Label(NamedTuple):
    """What the sink's symbols are counted under."""

    subject: Subject
    origin: int = 0  # as for a Part
    warnings: tuple[str, ...] = ()
    channels: int = 0  # the blocks that add noise


class _Frames(NamedTuple):
    name: str
    length: int
    origin: int = 0


def label_of(
    parts: Sequence[Part],
    wiring: Wiring,
    request: Request,
    tagged: Mapping[str, Any],
    doubts: Sequence[str] = (),
) -> Label:
    """The label of a sink that is fed by `parts`.

    `tagged` holds the link fields from the tags of other blocks than `parts`. `doubts` are reasons against
    the theory that the caller has found. No reason names an alias, so that it is the same in every program.
    """
    return _Chain(parts, wiring, request, tagged, doubts).label()


def _summed_db(ratios_db: Sequence[float]) -> float:
    """The signal over the sum of the powers that these ratios stand for."""
    if len(ratios_db) == 1:
        return ratios_db[0]
    return max(-checks.MAX_DB, round(-10 * math.log10(sum(10 ** (-db / 10) for db in ratios_db)), 9))


def _fade_of(link: Link) -> tuple[str, float | None]:
    return link.fading, link.rice_k_db


class _Chain:
    def __init__(
        self,
        parts: Sequence[Part],
        wiring: Wiring,
        request: Request,
        tagged: Mapping[str, Any],
        doubts: Sequence[str],
    ) -> None:
        self._parts, self._wiring, self._request, self._tagged = parts, wiring, request, tagged
        self._given = {**request.labels, **tagged}
        self._fields: dict[str, Any] = {"sf": PARAMETERS["sf"].default, **self._given}
        self._reasons = list(doubts)
        self._notes: list[str] = []
        self._draws: list[_Frames] = []  # of all that draws something once for each frame
        self._channels = [part for part in self._of(Role.NOISE) if part.link.snr_db is not None]
        self._interferers = [part for part in self._of(Role.INTERFERER) if part.link.sir_db is not None]
        self._fades = [part for part in self._of(Role.FADING) if part.link.fading != "none"]

    def _of(self, *roles: Role) -> list[Part]:
        return [part for role in roles for part in self._parts if part.role is role]

    def _feeds(self, part: Part, alias: str) -> bool:
        return alias in self._wiring.downstream(part.alias)

    def label(self) -> Label:
        self._read_waveform()
        self._read_noise()
        self._read_interferers()
        self._read_fading()
        self._check_seeds()
        self._check_paths()
        self._check_stock_blocks()
        origin = self._read_frames()
        link = self._checked_link()
        reasons = list(dict.fromkeys(self._reasons))
        warnings = [*self._notes, *(f"{reason}. The records get no prediction" for reason in reasons)]
        return Label(Subject(link, "; ".join(reasons) or None), origin, tuple(warnings), len(self._channels))

    def _read_waveform(self) -> None:
        modulators, demodulators = self._of(Role.MODULATOR), self._of(Role.DEMODULATOR)
        with_sf = self._of(Role.DEMODULATOR, Role.MODULATOR, Role.PACKETS, Role.FADING, Role.INTERFERER)
        with_samples = self._of(Role.DEMODULATOR, Role.MODULATOR, Role.FADING, Role.INTERFERER, Role.NOISE)
        for name, leaders, followers in (
            ("sf", with_sf, modulators + self._of(*SOURCE_ROLES)),
            ("oversampling", with_samples, modulators + self._fades + self._interferers + self._channels),
        ):
            if not leaders:
                continue
            value = self._fields[name] = getattr(leaders[0].link, name)
            others = {part.role.value: getattr(part.link, name) for part in followers}
            if "sir_db" not in self._tagged or name != "sf":
                others["a tag"] = self._tagged.get(name, value)
            self._reasons += [
                f"{name} is {value} in {leaders[0].role.value} but {other} in {block}"
                for block, other in others.items()
                if other != value
            ]
        if demodulators:
            self._fields["detector"] = demodulators[0].link.detector
        if len(demodulators) > 1:
            self._reasons.append(f"{len(demodulators)} demodulators feed the sink")
        if len(modulators) > 1 and self._given.get("sir_db") is None:
            self._reasons.append(f"{len(modulators)} modulators feed the sink")
        sources = self._of(*SOURCE_ROLES)
        if (
            len(modulators) == 1
            and len({part.seed if part.seed is not None else part for part in sources}) > 1
        ):
            self._reasons.append("the sent symbols come from another source than the modulator's")

    def _read_noise(self) -> None:
        if self._channels:
            self._fields["snr_db"] = _summed_db([part.link.snr_db for part in self._channels])  # type: ignore[misc]
        if len(self._channels) > 1:
            self._notes.append(
                f"{len(self._channels)} channels set snr_db: the records show their summed noise"
            )
        if any(self._feeds(channel, fade.alias) for channel in self._channels for fade in self._fades):
            self._reasons.append("the noise fades too: put fading_channel before awgn_channel")

    def _as_the_receiver_sees(self, part: Part) -> dict[str, Any]:
        """An interferer's fields, with symbols and bins of the wanted signal in place of its block's."""
        link, sf = part.link, self._fields["sf"]
        fields = {name: getattr(link, name) for name in (*_INTERFERER_FIELDS, "frame_len")}
        if link.sf == sf:
            return fields
        ratio = 2.0 ** (link.sf - sf)
        fields["interferer_sf"] = link.effective_interferer_sf
        if link.interferer_cfo != "random":
            fields["interferer_cfo"] /= ratio
        lengths = {
            name: fields[name] * ratio for name in ("frame_len", "overlap") if isinstance(fields[name], int)
        }
        is_whole = all(length.is_integer() and length <= checks.MAX_FRAME_LEN for length in lengths.values())
        if is_whole:
            fields |= {name: int(length) for name, length in lengths.items()}
        if link.sir_db is not None:
            cure = f"give it sf={sf} and interferer_sf={link.effective_interferer_sf}"
            if is_whole:
                self._notes.append(f"interferer_source counts its frames in SF{link.sf} symbols: {cure}")
            else:
                self._reasons.append(f"the frames of interferer_source are no whole SF{sf} symbols: {cure}")
        return fields

    def _read_interferers(self) -> None:
        active = [self._as_the_receiver_sees(part) for part in self._interferers]
        if not active:
            if (silent := self._of(Role.INTERFERER)) and self._given.get("sir_db") is None:
                self._fields |= self._as_the_receiver_sees(silent[0])
            elif self._tagged.get("sir_db") is not None and "frame_len" in self._tagged:
                self._draws.append(_Frames("the interferer", self._tagged["frame_len"]))
            return
        for part, fields in zip(self._interferers, active, strict=True):
            self._draws.append(_Frames("the interferer", fields["frame_len"], part.origin))
        number = sum(fields["interferers"] for fields in active)
        total_db = _summed_db([fields["sir_db"] for fields in active])
        self._fields |= active[0] | {"sir_db": total_db, "interferers": min(number, MAX_INTERFERERS)}
        each_db = [fields["sir_db"] + 10 * math.log10(fields["interferers"]) for fields in active]
        if number > MAX_INTERFERERS:
            self._reasons.append(f"there are {number} interferers, and a link has at most {MAX_INTERFERERS}")
        if max(each_db) - min(each_db) > _EQUAL_DB:
            levels = ", ".join(f"{db:g}" for db in each_db)
            self._reasons.append(f"the interferers differ in power (SIR {levels} dB)")
        for name in _INTERFERER_FIELDS:
            values = [fields[name] for fields in active]
            if name == "interferer_sf":
                values = [value or self._fields["sf"] for value in values]
            if name not in ("sir_db", "interferers") and len(set(values)) > 1:
                listed = ", ".join("random" if value is None else str(value) for value in values)
                self._reasons.append(f"the interferers differ in {name} ({listed})")

    def _read_fading(self) -> None:
        wanted = []
        others = {part: [_fade_of(part.link)] * (part.link.fading != "none") for part in self._interferers}
        for fade in self._fades:
            faded = [part for part in self._interferers if self._feeds(part, fade.alias)]
            has_wanted = any(self._feeds(part, fade.alias) for part in self._of(Role.MODULATOR))
            if not has_wanted and any(self._feeds(part, fade.alias) for part in self._of(Role.INTERFERER)):
                if not faded:
                    continue  # it fades silence
                if faded[0].link.phase is not None:
                    self._reasons.append("fading_channel does not turn the fixed phase of an interferer")
            else:
                has_wanted = True
                wanted.append(_fade_of(fade.link))
            for part in faded:
                others[part].append(_fade_of(fade.link))
            if has_wanted + sum(part.link.interferers for part in faded) > 1:
                self._reasons.append("several transmitters share one fade: put fading_channel before the sum")
            symbols = fade.link.frame_len * 2.0 ** (fade.link.sf - self._fields["sf"])
            if not symbols.is_integer():
                self._reasons.append(
                    f"sf is {self._fields['sf']} in the link but {fade.link.sf} in fading_channel"
                )
            self._draws.append(
                _Frames("fading_channel", min(math.ceil(symbols), checks.MAX_FRAME_LEN), fade.origin)
            )
        if not wanted and self._given.get("fading", "none") != "none":
            wanted = [(self._given["fading"], self._given.get("rice_k_db"))]
        if fades := next(filter(None, [wanted, *others.values()]), None):
            self._fields |= dict(zip(_FADE_FIELDS, fades[0], strict=True))
        if len(wanted) > 1 or any(found != wanted for found in others.values()):
            listed = [
                " then ".join(kind if k_db is None else f"{kind} {k_db:g} dB" for kind, k_db in found)
                or "none"
                for found in (wanted, *others.values())
            ]
            rest = f", and {', '.join(listed[1:])} on the interferers" if others else ""
            self._reasons.append(f"the fading is {listed[0]} on the wanted signal{rest}")

    def _check_seeds(self) -> None:
        for group in (self._interferers, self._channels, self._fades):
            seeds = [part.seed for part in group if part.seed is not None]
            if len(set(seeds)) < len(seeds):
                self._reasons.append(
                    f"{group[0].role.value} blocks share a seed: give each a seed of its own"
                )

    def _check_paths(self) -> None:
        for receiver in self._of(Role.DEMODULATOR)[:1]:
            for part in self._of(Role.MODULATOR) + self._interferers + self._channels:
                if self._wiring.paths(part.alias, receiver.alias) > 1:
                    self._reasons.append(f"the samples of {part.role.value} arrive by more than one path")

    def _check_stock_blocks(self) -> None:
        wiring, modulators = self._wiring, self._of(Role.MODULATOR)
        receivers = [part.alias for part in self._of(Role.DEMODULATOR)]
        on_air = wiring.upstream(*receivers) - wiring.upstream(*(part.alias for part in modulators))
        on_air -= {part.alias for part in self._parts}
        framed = modulators + self._interferers + self._fades
        for alias in sorted(on_air):
            if found := _STOCK_SWITCH.fullmatch(alias):
                self._reasons.append(f"a stock {found[1]} block can switch a signal off unseen")
            if _STOCK_FADE.fullmatch(alias) and "fading" not in self._given:
                self._reasons.append("a stock block fades the signal")
            if _STOCK_SHIFT.fullmatch(alias) and len({self._feeds(part, alias) for part in framed}) > 1:
                self._reasons.append("a stock block moves one signal's frames against another's")
        sources = {
            alias for alias in on_air if not wiring.upstream(alias) and not _STOCK_SILENCE.fullmatch(alias)
        }
        noises = {alias for alias in sources if _STOCK_NOISE.fullmatch(alias)}
        # The sink's own labels may stand for such a source. Without a modulator, one is the wanted signal.
        has_snr = self._given.get("snr_db") is not None and not self._channels
        has_sir = self._given.get("sir_db") is not None and not self._interferers
        if noises and not has_snr:
            self._reasons.append("a stock block adds noise of unknown power")
        elif len(sources - noises) > (not modulators) and not (has_snr or has_sir):
            self._reasons.append("a block of another module adds a signal of unknown power")

    def _read_frames(self) -> int:
        """Sets `frame_len` and the packet's fields, and returns the frames' origin."""
        request, sources = self._request, self._of(Role.PACKETS)
        packets = [_Frames("packet_source", part.link.frame_len, part.origin) for part in sources[:1]]
        drawn = self._draws + packets
        own = [_Frames("", request.frame_len, drawn[0].origin if drawn else 0)] if request.frame_len else []
        if request.rate == "per":
            own = [_Frames("", self._read_packets(sources), packets[0].origin if packets else 0)]
        else:
            self._fields = {
                name: value for name, value in self._fields.items() if PARAMETERS[name].about != "packet"
            }
        # Only the interval of an SER depends on the frames, and it needs those in which errors cluster.
        choices = self._draws + own + packets if request.rate == "ser" else own + drawn
        chosen = choices[0] if choices else _Frames("", self._fields.get("frame_len", 1))
        self._fields["frame_len"] = chosen.length
        if own and own[0].length != chosen.length:
            self._notes.append(
                f"frame_len is {own[0].length} here but {chosen.length} in {chosen.name}, which counts"
            )
        for other in self._draws:
            if other.length != chosen.length:
                where = f"in {chosen.name}" if chosen.name else "here"
                self._reasons.append(
                    f"frame_len is {chosen.length} {where} but {other.length} in {other.name}"
                )
            elif (other.origin - chosen.origin) % chosen.length:
                self._reasons.append(f"the frames of {other.name} do not start with the packets")
        if isinstance(self._fields.get("overlap"), int):
            self._fields["overlap"] = min(self._fields["overlap"], chosen.length)
        return chosen.origin

    def _read_packets(self, sources: Sequence[Part]) -> int:
        """Sets the packet's fields, and returns its symbols."""
        for part in sources[:1]:
            if part.link.sf != self._fields["sf"]:
                raise InputError(
                    f"the packets have SF{part.link.sf} and the link SF{self._fields['sf']}: use one"
                )
            self._fields |= {name: getattr(part.link, name) for name in PACKET_FIELDS}
            self._notes += [
                f"{name} is {value} here but {self._fields[name]} in packet_source, which counts"
                for name, value in self._request.labels.items()
                if name in PACKET_FIELDS and value != self._fields[name]
            ]
        if self._fields.get("payload_len") is None or (self._of(Role.SYMBOLS) and not sources):
            raise InputError("per_sink gets no packets: feed it from a packet_source")
        packet = {name: self._fields[name] for name in ("sf", *PACKET_FIELDS) if name in self._fields}
        return Link(**packet).frame_len

    def _checked_link(self) -> Link:
        while True:
            try:
                return Link(**self._fields)
            except ParameterError as error:
                # Fields from different blocks may not fit together, and that must not cost the counts.
                name = error.name if error.name in self._fields else "fading"
                if name not in self._fields:
                    raise
                self._reasons.append(f"{name} is {self._fields.pop(name)}, which does not fit the rest")
