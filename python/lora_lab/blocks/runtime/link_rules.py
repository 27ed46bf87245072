"""Which link a sink measures, given the blocks that feed it, and whether the theory covers that link."""

from ...errors import ParameterError
from ...link import PARAMETERS, Link
from ...metrics.records.schema import Subject
from .frame_rules import read_frames
from .label import Draft, Label, summed_db
from .stage import SOURCE_ROLES, Role
from .stock_rules import check_paths, read_stock_blocks
from .transmitter_rules import read_fading, read_interferers


def label_of(draft: Draft) -> Label:
    """Applies every rule to a fresh draft."""
    for rule in (
        read_stock_blocks,
        _read_waveform,
        _read_noise,
        read_interferers,
        read_fading,
        _check_seeds,
        check_paths,
        _note_overruled_labels,
    ):
        rule(draft)
    origin = read_frames(draft)
    link = _checked_link(draft)
    reasons = list(dict.fromkeys(draft.reasons))
    warnings = [*draft.notes, *(f"{reason}. The records get no prediction" for reason in reasons)]
    return Label(Subject(link, "; ".join(reasons) or None), origin, tuple(warnings), len(draft.channels))


def _read_waveform(draft: Draft) -> None:
    modulators, demodulators = draft.of(Role.MODULATOR), draft.of(Role.DEMODULATOR)
    with_sf = draft.of(Role.DEMODULATOR, Role.MODULATOR, Role.PACKETS, Role.FADING, Role.INTERFERER)
    with_samples = draft.of(Role.DEMODULATOR, Role.MODULATOR, Role.FADING, Role.INTERFERER, Role.NOISE)
    for name, leaders, followers in (
        ("sf", with_sf, modulators + draft.of(*SOURCE_ROLES)),
        ("oversampling", with_samples, modulators + draft.fades + draft.interferers + draft.channels),
    ):
        if not leaders:
            continue
        value = draft.fields[name] = getattr(leaders[0].link, name)
        others = [(part.role.value, getattr(part.link, name)) for part in followers]
        if "sir_db" not in draft.tagged or name != "sf":
            others.append(("a tag", draft.tagged.get(name, value)))
        draft.reasons += [
            f"{name} is {value} in {leaders[0].role.value} but {other} in {block}"
            for block, other in others
            if other != value
        ]
    if demodulators:
        draft.fields["detector"] = demodulators[0].link.detector
    if len(demodulators) > 1:
        draft.reasons.append(f"{len(demodulators)} demodulators feed the sink")
    if len(modulators) > 1 and draft.given.get("sir_db") is None:
        draft.reasons.append(f"{len(modulators)} modulators feed the sink")
    streams = {part.alias if part.seed is None else part.seed for part in draft.of(*SOURCE_ROLES)}
    if len(modulators) == 1 and len(streams) > 1:
        draft.reasons.append("the sent symbols come from another source than the modulator's")


def _read_noise(draft: Draft) -> None:
    if levels_db := [part.link.snr_db for part in draft.channels if part.link.snr_db is not None]:
        draft.fields["snr_db"] = summed_db(levels_db)
    if len(draft.channels) > 1:
        draft.notes.append(f"{len(draft.channels)} channels set snr_db: the records show their summed noise")
    if any(draft.feeds(channel, fade.alias) for channel in draft.channels for fade in draft.fades):
        draft.reasons.append("the noise fades too: put fading_channel before awgn_channel")


def _check_seeds(draft: Draft) -> None:
    for group in (draft.interferers, draft.channels, draft.fades):
        seeds = [part.seed for part in group if part.seed is not None]
        if len(set(seeds)) < len(seeds):
            draft.reasons.append(f"{group[0].role.value} blocks share a seed: give each a seed of its own")


def _note_overruled_labels(draft: Draft) -> None:
    for name, value in draft.request.labels.items():
        # The packets' fields have their own rule, and per_sink has an `sf` even where none was given.
        is_exempt = PARAMETERS[name].about == "packet" or (name, draft.request.rate) == ("sf", "per")
        if value is not None and not is_exempt and draft.fields.get(name, value) != value:
            # Not the other value, or a sweep would warn at each point.
            draft.notes.append(f"{name} is {value} here, but a block upstream sets another, which counts")


def _checked_link(draft: Draft) -> Link:
    while True:
        try:
            return Link(**draft.fields)
        except ParameterError as error:
            # Fields from different blocks may not fit together, and that must not cost the counts.
            name = error.name if error.name in draft.fields else "fading"
            if name not in draft.fields:
                raise
            draft.reasons.append(f"{name} is {draft.fields.pop(name)}, which does not fit the rest")
