"""The hazard tables for every pair of spreading factors. Each pair is computed or read when first needed."""

from __future__ import annotations

import functools
import itertools
import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...progress import Meter
from . import interference
from .cache import Arrays, cached
from .hazards import COLUMNS, ROWS, hazard_table
from .interference import ALIGNMENTS, DATA, DOWNCHIRPS, PREAMBLE, SHAPES, Strata

DRAWS = 1 << 16  # in a sample to draw from
_SFS = checks.MAX_SF + 1 - checks.MIN_SF
_PARTS = DOWNCHIRPS + 1
_TABLES_OF_SF = _SFS * _PARTS + SHAPES
_SPREAD_WINDOWS, _SHAPE_WINDOWS, _TONE_WINDOWS = 256, 64, 2048


def spread_index(sf: Any, other_sf: Any, part: Any) -> Any:
    """The table of a spread `part` of a frame, in the windows of a frame of `sf`. Arguments broadcast."""
    return (sf - checks.MIN_SF) * _TABLES_OF_SF + (other_sf - checks.MIN_SF) * _PARTS + part


def tone_index(sf: Any, shape: Any) -> Any:
    """The table of a pattern of tones. Arguments broadcast."""
    return (sf - checks.MIN_SF) * _TABLES_OF_SF + _SFS * _PARTS + shape


def _tone_samples(sf: int, rng: np.random.Generator) -> tuple[dict[int, NDArray], NDArray]:
    """The patterns of each shape, and the sample of leaks. A quarter of the windows hold a preamble."""
    symbols = rng.integers(1 << sf, size=(_TONE_WINDOWS, 2)) * (rng.random((_TONE_WINDOWS, 1)) > 1 / 4)
    parts = np.split(np.arange(_TONE_WINDOWS), 32)
    drawn = rng.integers(ALIGNMENTS, size=_TONE_WINDOWS)
    sample = np.concatenate([interference.tone_patterns(sf, drawn[at], symbols[at]) for at in parts])
    second, peak = np.partition(sample, -2)[:, -2:].T
    nearest = np.argsort(interference.shape_distances(peak, second).T)
    shapes = {
        tone_index(sf, shape): sample[at] / peak[at, None]
        for shape, at in enumerate(nearest[:, :_SHAPE_WINDOWS])
    }
    in_phase = sample.ravel()[:DRAWS] * np.cos(np.pi * rng.random((2, DRAWS)))
    return shapes, in_phase[0] + rng.permutation(in_phase[1])


def _compute(sf: int, other_sf: int) -> Arrays:
    rng = np.random.default_rng([sf, other_sf])
    samples, leaks = _tone_samples(sf, rng) if sf == other_sf else ({}, np.empty(0))
    peaks = dict.fromkeys(samples, 1.0)
    for part in (DOWNCHIRPS,) if sf == other_sf else (DATA, PREAMBLE):
        sample, index = (
            interference.spread_patterns(sf, other_sf, part, _SPREAD_WINDOWS, rng),
            spread_index(sf, other_sf, part),
        )
        peaks[index] = float(np.quantile(sample.max(axis=1), 0.9))
        samples[index] = sample / peaks[index]
    return {
        "index": np.array(list(samples)),
        "peaks": np.array(list(peaks.values())),
        "tables": np.array([hazard_table(sf, sample) for sample in samples.values()]),
        "leaks": leaks.astype(np.float32),
    }


class Tables:
    """All that decoding looks up. `load` must have been called for the spreading factors in use.

    Attributes:
        log_hazards: The tables of `hazards.hazard_table`, by `spread_index` and `tone_index`.
        peaks: For each table of a spread pattern, the peak of an interferer of unit amplitude.
        leaks: For each SF, a sample of what an interferer of that SF and of unit amplitude takes from the
            wanted bin's lead over one other bin.
        strata, shares: What each alignment puts into a window, and for each SF the `stratum_shares`.
        drawn_strata: For each SF, a sample of the data's strata in these shares.
    """

    def __init__(self) -> None:
        self.log_hazards = np.zeros((_SFS * _TABLES_OF_SF, ROWS, COLUMNS), dtype=np.float32)
        self.peaks = np.zeros(len(self.log_hazards), dtype=np.float32)
        self.leaks = np.zeros((checks.MAX_SF + 1, DRAWS), dtype=np.float32)
        self.strata = Strata(**cached("strata", lambda: interference.find_strata()._asdict()))
        self.shares = np.array([interference.stratum_shares(sf) for sf in range(checks.MAX_SF + 1)])
        evenly = (np.arange(DRAWS) + 0.5) / DRAWS
        self.drawn_strata = np.array(
            [np.cumsum(row).searchsorted(evenly) for row in self.shares], dtype=np.int8
        )
        self._loaded: set[tuple[int, int]] = set()
        self._lock = threading.Lock()  # a Dask worker may have several threads

    def load(self, sfs: Iterable[int], *, progress: bool = False) -> Tables:
        """Makes sure of every pair of `sfs`."""
        with self._lock:
            pairs = sorted(set(itertools.product(map(int, sfs), repeat=2)) - self._loaded)
            with Meter(
                "computing tables, for this first use only", len(pairs), "pairs of SFs", is_shown=progress
            ) as meter:
                for sf, other_sf in pairs:
                    self._load_pair(sf, other_sf)
                    meter.advance()
        return self

    def _load_pair(self, sf: int, other_sf: int) -> None:
        arrays = cached(f"sf{sf}_under_sf{other_sf}", lambda: _compute(sf, other_sf))
        at = arrays["index"]
        self.log_hazards[at], self.peaks[at] = arrays["tables"], arrays["peaks"]
        if sf == other_sf:
            self.leaks[sf] = arrays["leaks"]
        self._loaded.add((sf, other_sf))


shared_tables = functools.cache(Tables)
