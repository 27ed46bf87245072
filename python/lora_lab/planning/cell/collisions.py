"""The hazard that overlapping frames add to each data symbol of a frame.

Each overlapping frame covers a few spans of the wanted frame's symbols: its preamble, sync word, downchirps
and data, and a symbol at each end that it covers in part. Between the borders of all these spans the hazard
is constant. There the tones of every strong frame of the same SF, and the strongest spread pattern, are
looked up in the tables. All else counts as noise of the same power.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ... import checks
from ...phy.frame import waveform
from .air import Air, Floats, Ints, Overlaps, ranges
from .hazards import look_up, noise_peak_snr
from .interference import DATA, DATA_STRATA, DOWNCHIRPS, PREAMBLE, alignment_of
from .tables import DRAWS, Tables, spread_index, tone_index

_WEAK_TONE = 0.04  # of the wanted power. A weaker frame harms only by what it adds to the wanted bin.
_WEAK_SPREAD = 0.1  # of the noise power. In the sum with the noise, a weaker pattern is Gaussian.
_NEGLIGIBLE_POWER = 1e-3  # of the noise power
_NEGLIGIBLE_HAZARD = 1e-9
_FATAL_TONE = 20.0  # times the wanted power. Even the shortest and most broken tone then wins.
# These change no fate, and keep running sums of powers exact.
_MAX_SNR, _MAX_INR = 1e4, 1e9
_SPAN_PARTS = np.array([DATA, PREAMBLE, DATA, DOWNCHIRPS, DATA, DATA])
_FIRST_DATA_SPAN = 4
_NOISE_PEAK_SNRS = noise_peak_snr(np.arange(checks.MAX_SF + 1))


class Runs(NamedTuple):
    """Runs of data symbols that have the same hazard. `first` counts from the frame's first data symbol."""

    frame: Ints
    first: Ints
    length: Ints
    hazard: Floats


class _Spans(NamedTuple):
    """What covers the symbols from `first` to before `end`.

    Attributes:
        power: Its mean power in a window, over the noise.
        peak: The power of its strongest bin. For tones that is yet to be multiplied by the stratum's.
        table: Its index. For tones it is that of the first stratum, in the flattened strata.
    """

    first: Ints
    end: Ints
    power: Floats
    peak: Floats
    table: Ints

    def only(self, chosen: np.ndarray) -> _Spans:
        at = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return _Spans._make(column.take(at) for column in self)


def _height(sf: Ints, snr: Floats) -> Floats:
    """That of a tone, over the noise's strongest bin."""
    return np.sqrt(snr / _NOISE_PEAK_SNRS.take(sf), dtype=np.float32)


def noise_hazard(tables: Tables, sf: Ints, snr: Floats) -> Floats:
    """The hazard of a symbol in noise alone."""
    return look_up(tables.log_hazards, tone_index(sf, 0), _height(sf, snr))


def _pairs_that_matter(tables: Tables, air: Air, batch: Overlaps) -> tuple[Ints, Ints, Floats]:
    """The wanted frames, the other frames, and their power over the noise."""
    wanted, other, first = batch.wanted, batch.other, batch.frames.start
    snr = air.snr[wanted]
    inr = np.minimum(air.snr[other] / np.maximum(snr / _MAX_SNR, 1), _MAX_INR)
    inr *= air.end_s[other] > air.data_s[wanted]
    is_tone = (air.sf[wanted] == air.sf[other]) & (inr > _WEAK_TONE * np.minimum(snr, _MAX_SNR))
    total = np.bincount(wanted - first, inr, batch.frames.stop - first)
    at_worst = np.minimum(air.snr[batch.frames], _MAX_SNR) / (1 + total)
    is_at_risk = noise_hazard(tables, air.sf[batch.frames], at_worst) > _NEGLIGIBLE_HAZARD
    is_at_risk[wanted[is_tone] - first] = True
    at = np.flatnonzero(is_at_risk[wanted - first] & (inr > _NEGLIGIBLE_POWER))
    return wanted[at], other[at], inr[at]


def _spans(
    tables: Tables, air: Air, pairs: tuple[Ints, Ints, Floats], offset: Ints, rng: np.random.Generator
) -> tuple[_Spans, _Spans]:
    """The spans of strong tones, and all the others. `offset` numbers each pair's first wanted symbol."""
    wanted, other, inr = pairs
    sf, other_sf, symbol_s, data_s = air.sf[wanted], air.sf[other], air.symbol_s[wanted], air.data_s[wanted]
    is_tone = (sf == other_sf) & (inr > _WEAK_TONE * np.minimum(air.snr[wanted], _MAX_SNR))

    # In the wanted frame's symbols. A window holds a preamble's one tone only if it lies wholly within it.
    start, end = (air.start_s[other] - data_s) / symbol_s, (air.end_s[other] - data_s) / symbol_s
    sync = start + air.settings.preamble_len * air.symbol_s[other] / symbol_s
    down = sync + waveform.SYNC_SYMBOLS
    first = np.ceil(start)
    last = np.maximum(np.floor(end), first)
    after_preamble = np.clip(np.where(is_tone, np.floor(sync), np.rint(sync)), first, last)
    inner = [
        np.where(is_tone, np.rint(border), after_preamble) for border in (down, down + waveform.DOWNCHIRPS)
    ]
    borders = np.clip([first - 1, first, after_preamble, *inner, last, last + 1], 0, air.symbols[wanted])
    borders = borders.astype(np.intp) + offset
    span, pair = np.nonzero(borders[1:] > borders[:-1])
    covered = np.ones(borders[1:].shape)
    covered[0], covered[-1] = np.minimum(first, end) - start, np.maximum(end - last, 0)
    covered, part = covered[span, pair], _SPAN_PARTS[span]
    table = spread_index(sf[pair], other_sf[pair], part)
    power = inr[pair] * covered
    spans = _Spans(
        borders[span, pair], borders[span + 1, pair], power, power * tables.peaks[table] ** 2, table
    )
    spans.peak[(sf == other_sf)[pair] & ~is_tone[pair] | (power < _WEAK_SPREAD)] = 0

    has_tones = is_tone[pair] & (part != DOWNCHIRPS)
    tones, span, pair, part = spans.only(has_tones), span[has_tones], pair[has_tones], part[has_tones]
    # The last downchirp is cut short, so the data have another delay than the preamble.
    delay = np.where(span < _FIRST_DATA_SPAN, start[pair], end[pair]) % 1.0
    alignment = alignment_of(delay, sf[pair], rng.random(len(wanted))[pair])
    # A symbol at the frame's end holds only one of the two tones, and the peak is that of the longer.
    share = np.minimum(covered[has_tones] / np.maximum(delay, 1 - delay), 1)
    tones.peak[:] = inr[pair] * share**2
    tones.table[:] = alignment * (DATA_STRATA + 1) + DATA_STRATA * (part == PREAMBLE)
    return tones, spans.only(~has_tones)


class _Cuts:
    """Cuts the numbered symbols into runs, so that each span covers whole runs."""

    def __init__(self, is_border: np.ndarray) -> None:
        self.borders = np.flatnonzero(is_border)
        self.first, self.length = self.borders[:-1], np.diff(self.borders)
        self._run = np.empty(len(is_border), dtype=np.intp)
        self._run[self.borders] = np.arange(len(self.borders))

    def sums(self, spans: _Spans, values: Floats | None = None) -> Floats:
        """For each run, the sum of the `values` of the spans that cover it, or their number."""
        on, off = (np.bincount(self._run[at], values, len(self.borders)) for at in (spans.first, spans.end))
        return np.cumsum(on - off)[:-1]

    def covered(self, spans: _Spans) -> tuple[Ints, Ints]:
        """Each pair of a span and a run that it covers."""
        first = self._run[spans.first]
        return ranges(first, self._run[spans.end] - first)


def collision_hazards(tables: Tables, air: Air, batch: Overlaps, rng: np.random.Generator) -> Runs:
    """The hazard beyond that of the noise, for the symbols of the frames in `batch` that have any."""
    pairs = _pairs_that_matter(tables, air, batch)
    frames = np.flatnonzero(np.bincount(pairs[0] - batch.frames.start)) + batch.frames.start
    offsets = np.concatenate([[0], np.cumsum(air.symbols[frames])])
    tones, spread = _spans(tables, air, pairs, offsets[np.searchsorted(frames, pairs[0])], rng)
    snr = np.minimum(air.snr[frames], _MAX_SNR)

    is_border = np.zeros(offsets[-1] + 1, dtype=bool)
    for borders in (offsets, tones.first, tones.end, spread.first, spread.end):
        is_border[borders] = True
    cuts = _Cuts(is_border)
    # The tones of two frames may meet in one bin. That is drawn for each symbol, where it can matter.
    is_fatal = tones.peak > _FATAL_TONE * snr[np.searchsorted(offsets, tones.first, side="right") - 1]
    is_crowded = (cuts.sums(tones) > 1) & (cuts.sums(tones.only(is_fatal)) == 0)
    is_border[ranges(cuts.first[is_crowded], cuts.length[is_crowded])[1]] = True
    cuts = _Cuts(is_border)
    owner = np.repeat(np.arange(len(frames)), np.diff(np.searchsorted(cuts.borders, offsets)))
    sf, snr, noise = air.sf[frames][owner], snr[owner], 1 + cuts.sums(spread, spread.power)

    hazard = _under_spread(tables, cuts, spread, sf, snr, noise) + _under_tones(
        tables, cuts, tones, sf, snr, noise, rng
    )
    hazard -= noise_hazard(tables, sf, snr)
    at = np.flatnonzero(hazard > _NEGLIGIBLE_HAZARD)
    return Runs(frames[owner[at]], cuts.first[at] - offsets[owner[at]], cuts.length[at], hazard[at])


def _under_spread(tables: Tables, cuts: _Cuts, spans: _Spans, sf: Ints, snr: Floats, noise: Floats) -> Floats:
    """The hazard of each run under its strongest spread pattern, with the rest of `noise` as noise."""
    hazard = noise_hazard(tables, sf, snr / noise)
    at = np.flatnonzero(spans.peak > 0)
    level = (np.log(spans.power[at] / _WEAK_SPREAD) * 1000).astype(np.int16)  # small integers sort quickly
    spans = spans.only(at[np.argsort(level, kind="stable")])
    strongest = np.full(len(sf), -1)
    span, run = cuts.covered(spans)
    strongest[run] = span  # the last one stays
    run = np.flatnonzero(strongest >= 0)
    spans, sf = spans.only(strongest[run]), sf[run]
    rest = noise[run] - spans.power
    hazard[run] = look_up(
        tables.log_hazards, spans.table, _height(sf, snr[run] / rest), _height(sf, spans.peak / rest)
    )
    return hazard


def _under_tones(
    tables: Tables, cuts: _Cuts, spans: _Spans, sf: Ints, snr: Floats, noise: Floats, rng: np.random.Generator
) -> Floats:
    """The hazard that tones add to each run. Each frame's are weighed against what the others leave."""
    span, run = cuts.covered(spans)
    unit, own_sf, index = _height(sf, 1 / noise)[run], sf[run], spans.table[span]
    leak = tables.leaks.take(own_sf * DRAWS + rng.integers(DRAWS, size=len(run)))
    leak *= np.sqrt(spans.power, dtype=np.float32)[span]
    lead = (np.sqrt(snr) - np.bincount(run, leak, len(sf)))[run] + leak
    wanted = np.maximum(lead.astype(np.float32), 0) * unit
    height = np.sqrt(spans.peak, dtype=np.float32)[span] * unit

    def in_stratum(index: Ints, at: Ints | slice) -> Floats:
        table = tone_index(own_sf[at], tables.strata.shape.take(index))
        return look_up(tables.log_hazards, table, wanted[at], height[at] * tables.strata.peak.take(index))

    # One symbol of the data draws its stratum, and a longer run takes the mean over all.
    is_data = (spans.table % (DATA_STRATA + 1) == 0)[span]
    drawn = tables.drawn_strata.take(own_sf * DRAWS + rng.integers(DRAWS, size=len(run)))
    hazard = in_stratum(index + drawn * is_data, slice(None))
    at = np.flatnonzero(is_data & (cuts.length[run] > 1))
    right = np.exp(-in_stratum(index[at] + np.arange(DATA_STRATA)[:, None], at), dtype=np.float64)
    hazard[at] = -np.log((right * tables.shares[own_sf[at]].T).sum(axis=0))
    hazard -= look_up(tables.log_hazards, tone_index(own_sf, 0), wanted)
    return np.bincount(run, np.maximum(hazard, 0), len(sf)).astype(np.float64)
