"""Which frames and packets a sink counts in, where several blocks have a say."""

from collections.abc import Sequence

from ...errors import InputError
from ...link import PARAMETERS, Link
from .label import Draft, Frames, Part
from .stage import Role

PACKET_FIELDS = ("payload_len", "cr", "ldro", "crc", "implicit_header")


def read_frames(draft: Draft) -> int:
    """Sets `frame_len` and the packet's fields, and returns the frames' origin."""
    request, sources = draft.request, draft.of(Role.PACKETS)
    packets = [Frames("packet_source", part.link.frame_len, part.origin) for part in sources[:1]]
    drawn = draft.draws + packets
    own = [Frames("", request.frame_len, drawn[0].origin if drawn else 0)] if request.frame_len else []
    if request.rate == "per":
        own = [Frames("", _read_packets(draft, sources), packets[0].origin if packets else 0)]
    else:
        draft.fields = {
            name: value for name, value in draft.fields.items() if PARAMETERS[name].about != "packet"
        }
    # Only the interval of an SER depends on the frames, and it needs those in which errors cluster.
    choices = draft.draws + own + packets if request.rate == "ser" else own + drawn
    chosen = choices[0] if choices else Frames("", draft.fields.get("frame_len", 1))
    draft.fields["frame_len"] = chosen.length
    if own and own[0].length != chosen.length:
        draft.notes.append(
            f"frame_len is {own[0].length} here but {chosen.length} in {chosen.name}, which counts"
        )
    for other in draft.draws:
        if other.length != chosen.length:
            where = f"in {chosen.name}" if chosen.name else "here"
            draft.reasons.append(f"frame_len is {chosen.length} {where} but {other.length} in {other.name}")
        elif (other.origin - chosen.origin) % chosen.length:
            draft.reasons.append(f"the frames of {other.name} do not start with the packets")
    if isinstance(draft.fields.get("overlap"), int):
        draft.fields["overlap"] = min(draft.fields["overlap"], chosen.length)
    return chosen.origin


def _read_packets(draft: Draft, sources: Sequence[Part]) -> int:
    """Sets the packet's fields, and returns its symbols."""
    for part in sources[:1]:
        if part.link.sf != draft.fields["sf"]:
            raise InputError(
                f"the packets have SF{part.link.sf} and the link SF{draft.fields['sf']}: use one"
            )
        draft.fields |= {name: getattr(part.link, name) for name in PACKET_FIELDS}
        draft.notes += [
            f"{name} is {value} here but {draft.fields[name]} in packet_source, which counts"
            for name, value in draft.request.labels.items()
            if name in PACKET_FIELDS and value != draft.fields[name]
        ]
    if draft.fields.get("payload_len") is None or (draft.of(Role.SYMBOLS) and not sources):
        raise InputError("per_sink gets no packets: feed it from a packet_source")
    packet = {name: draft.fields[name] for name in ("sf", *PACKET_FIELDS) if name in draft.fields}
    return Link(**packet).frame_len
