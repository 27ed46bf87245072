"""What the blocks of other modules mean for a label. Only their names and their wiring are known."""

import re

from .label import Draft
from .stage import Role

# Stock blocks are known only by their aliases, which are these names and a number unless the user sets one.
_STOCK_SWITCH = re.compile(r"(selector|mute|stream_mux)\d+")
_STOCK_SHIFT = re.compile(r"(delay|skiphead)\d+")
_STOCK_SKIP = re.compile(r"skiphead\d+")
_STOCK_DELAY = re.compile(r"delay\d+")
# Such as fft_filter_ccf0, and fir_filter_blk<IN_T,OUT_T,TAP_T>0.
_STOCK_FILTER = re.compile(
    r"((interp_|freq_xlating_)?fir_filter|(fft|iir|single_pole_iir)_filter|filter_delay|hilbert|dc_blocker"
    r"|moving_average|rational_resampler|mmse_|pfb_).*\d"
)
_STOCK_OFFSET = re.compile(
    r"(rotator|phase_shift|cfo_model|sro_model|freq_xlating|mmse_resampler|mmse_interpolator).*\d"
)
_STOCK_FADE = re.compile(r"(selective_)?fading_model\d+")
_STOCK_NOISE = re.compile(r"(fast)?noise_source\d+")
_STOCK_SILENCE = re.compile(r"null_source\d+")


def restart_doubts(feeding: set[str], started_before: set[str], resumed: bool) -> list[str]:
    """Why these blocks may have put a sink's inputs out of step at this start."""
    doubts = []
    if any(map(_STOCK_SKIP.fullmatch, feeding & started_before)):
        doubts.append("a stock Skip Head skips only at its first start: make a new one for each run")
    if resumed and any(_STOCK_DELAY.fullmatch(alias) or _STOCK_FILTER.fullmatch(alias) for alias in feeding):
        doubts.append(
            "a stock Delay or filter may lose its delay at unlock: stop and start the graph instead"
        )
    return doubts


def check_paths(draft: Draft) -> None:
    for receiver in draft.of(Role.DEMODULATOR)[:1]:
        for part in draft.of(Role.MODULATOR) + draft.interferers + draft.channels:
            if draft.wiring.paths(part.alias, receiver.alias) > 1:
                draft.reasons.append(f"the samples of {part.role.value} arrive by more than one path")


def read_stock_blocks(draft: Draft) -> None:
    """Call it before the other rules, as it drops the sink's labels that nothing stands behind."""
    wiring, modulators = draft.wiring, draft.of(Role.MODULATOR)
    receivers = [part.alias for part in draft.of(Role.DEMODULATOR)]
    on_air = wiring.upstream(*receivers) - wiring.upstream(*(part.alias for part in modulators))
    on_air -= {part.alias for part in draft.parts}
    framed = modulators + draft.interferers + draft.fades
    for alias in sorted(on_air):
        if found := _STOCK_SWITCH.fullmatch(alias):
            draft.reasons.append(f"a stock {found[1]} block can switch a signal off unseen")
        if _STOCK_FADE.fullmatch(alias) and "fading" not in draft.given:
            draft.reasons.append("a stock block fades the signal")
        if found := _STOCK_OFFSET.fullmatch(alias):
            draft.reasons.append(f"a stock {found[1]} block can move the carrier or the clock")
        moves = _STOCK_SHIFT.fullmatch(alias) or _STOCK_FILTER.fullmatch(alias)
        if moves and len({draft.feeds(part, alias) for part in framed}) > 1:
            draft.reasons.append("a stock block moves one signal's frames against another's")
    sources = {
        alias for alias in on_air if not wiring.upstream(alias) and not _STOCK_SILENCE.fullmatch(alias)
    }
    noises = {alias for alias in sources if _STOCK_NOISE.fullmatch(alias)}
    for name, role in (("snr_db", Role.NOISE), ("sir_db", Role.INTERFERER)):
        if draft.of(role) and len(modulators) == 1 and not sources and name not in draft.tagged:
            draft.given[name] = draft.fields[name] = None
        if draft.tagged.get(name) is not None and any(
            getattr(part.link, name) is not None for part in draft.of(role)
        ):
            draft.reasons.append(f"both {role.value} and a tag set {name}")
    # A given SNR stands for one such source, and a given SIR for one for each interferer.
    has_snr = draft.given.get("snr_db") is not None and not draft.channels
    has_sir = draft.given.get("sir_db") is not None and not draft.interferers
    spare = int(has_snr and not noises) + (draft.given.get("interferers", 1) if has_sir else 0)
    # With no SIR given, a second modulator has a reason of its own.
    senders = len(modulators) if draft.given.get("sir_db") is not None else min(len(modulators), 1)
    if len(noises) > has_snr:
        draft.reasons.append("a stock block adds noise of unknown power")
    elif len(sources - noises) + senders > 1 + spare:  # one is the wanted signal
        draft.reasons.append("a block of another module adds a signal of unknown power")
