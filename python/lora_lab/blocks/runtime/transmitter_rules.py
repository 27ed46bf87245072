"""How the interferers and the fading of a graph enter its label."""

import math
from typing import Any

from ... import checks
from ...link import MAX_INTERFERERS, PARAMETERS, Link
from .label import Draft, Frames, Part, summed_db
from .stage import Role

_FADE_FIELDS = ("fading", "rice_k_db")
_INTERFERER_FIELDS = tuple(name for name, parameter in PARAMETERS.items() if parameter.about == "interferer")
_EQUAL_DB = 0.01


def _fade_of(link: Link) -> tuple[str, float | None]:
    return link.fading, link.rice_k_db


def _as_the_receiver_sees(draft: Draft, part: Part) -> dict[str, Any]:
    """An interferer's fields, with symbols and bins of the wanted signal in place of its block's."""
    link, sf = part.link, draft.fields["sf"]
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
            draft.notes.append(f"interferer_source counts its frames in SF{link.sf} symbols: {cure}")
        else:
            draft.reasons.append(f"the frames of interferer_source are no whole SF{sf} symbols: {cure}")
    return fields


def read_interferers(draft: Draft) -> None:
    active = [_as_the_receiver_sees(draft, part) for part in draft.interferers]
    if not active:
        if (silent := draft.of(Role.INTERFERER)) and draft.given.get("sir_db") is None:
            draft.fields |= _as_the_receiver_sees(draft, silent[0])
        elif draft.tagged.get("sir_db") is not None and "frame_len" in draft.tagged:
            draft.draws.append(Frames("the interferer", draft.tagged["frame_len"]))
        return
    for part, fields in zip(draft.interferers, active, strict=True):
        draft.draws.append(Frames("the interferer", fields["frame_len"], part.origin))
    number = sum(fields["interferers"] for fields in active)
    total_db = summed_db([fields["sir_db"] for fields in active])
    draft.fields |= active[0] | {"sir_db": total_db, "interferers": min(number, MAX_INTERFERERS)}
    each_db = [fields["sir_db"] + 10 * math.log10(fields["interferers"]) for fields in active]
    if number > MAX_INTERFERERS:
        draft.reasons.append(f"there are {number} interferers, and a link has at most {MAX_INTERFERERS}")
    if max(each_db) - min(each_db) > _EQUAL_DB:
        levels = ", ".join(f"{db:g}" for db in each_db)
        draft.reasons.append(f"the interferers differ in power (SIR {levels} dB)")
    for name in _INTERFERER_FIELDS:
        values = [fields[name] for fields in active]
        if name == "interferer_sf":
            values = [value or draft.fields["sf"] for value in values]
        if name not in ("sir_db", "interferers") and len(set(values)) > 1:
            listed = ", ".join("random" if value is None else str(value) for value in values)
            draft.reasons.append(f"the interferers differ in {name} ({listed})")


def read_fading(draft: Draft) -> None:
    wanted = []
    others = {part: [_fade_of(part.link)] * (part.link.fading != "none") for part in draft.interferers}
    for fade in draft.fades:
        faded = [part for part in draft.interferers if draft.feeds(part, fade.alias)]
        has_wanted = any(draft.feeds(part, fade.alias) for part in draft.of(Role.MODULATOR))
        if not has_wanted and any(draft.feeds(part, fade.alias) for part in draft.of(Role.INTERFERER)):
            if not faded:
                continue  # it fades silence
            if faded[0].link.phase is not None:
                draft.reasons.append("fading_channel does not turn the fixed phase of an interferer")
        else:
            has_wanted = True
            wanted.append(_fade_of(fade.link))
        for part in faded:
            others[part].append(_fade_of(fade.link))
        if has_wanted + sum(part.link.interferers for part in faded) > 1:
            draft.reasons.append("several transmitters share one fade: put fading_channel before the sum")
        symbols = fade.link.frame_len * 2.0 ** (fade.link.sf - draft.fields["sf"])
        if not symbols.is_integer():
            draft.reasons.append(
                f"sf is {draft.fields['sf']} in the link but {fade.link.sf} in fading_channel"
            )
        draft.draws.append(
            Frames("fading_channel", min(math.ceil(symbols), checks.MAX_FRAME_LEN), fade.origin)
        )
    if not wanted and draft.given.get("fading", "none") != "none":
        wanted = [(draft.given["fading"], draft.given.get("rice_k_db"))]
    if fades := next(filter(None, [wanted, *others.values()]), None):
        draft.fields |= dict(zip(_FADE_FIELDS, fades[0], strict=True))
    if len(wanted) > 1 or any(found != wanted for found in others.values()):
        listed = [
            " then ".join(kind if k_db is None else f"{kind} {k_db:g} dB" for kind, k_db in found) or "none"
            for found in (wanted, *others.values())
        ]
        rest = f", and {', '.join(listed[1:])} on the interferers" if others else ""
        draft.reasons.append(f"the fading is {listed[0]} on the wanted signal{rest}")
