"""The receiver's hottest loops, for Numba. Get this module through `kernels.loops`.

Each public loop does the work of the NumPy kernel of the same name, which explains it and which a test
holds it to. So that the compiler can use vector instructions, complex arrays are read as pairs of
floats, and the sine is a series. Numba's cache follows one file only, so the loops share this one.
Matrix products are here too, because after each one OpenBLAS keeps a second core spinning.
"""

import math
from typing import Any

import numpy as np
from numpy import float32, int32

from ..compiled import jit

# Sums may be reordered. Nothing else of "fast maths" is allowed.
_loop = jit(fastmath={"contract", "reassoc", "nsz"})
_inlined = jit(fastmath={"contract"}, forceinline=True)

_SINE = tuple(float32((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1)) for k in range(5))
_COSINE = tuple(float32((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k)) for k in range(6))
_STRIP = 256  # sums over a preamble that are judged at once


@_inlined
def _turned(cycles: Any) -> Any:
    """The cosine and the sine of 2π·cycles, by way of half the angle. They are good to 1e-5."""
    x = float32(cycles - np.rint(cycles))
    y = x * x
    sin = x * (_SINE[0] + y * (_SINE[1] + y * (_SINE[2] + y * (_SINE[3] + y * _SINE[4]))))
    cos = _COSINE[0] + y * (
        _COSINE[1] + y * (_COSINE[2] + y * (_COSINE[3] + y * (_COSINE[4] + y * _COSINE[5])))
    )
    return cos * cos - sin * sin, float32(2) * sin * cos


@_loop
def _powers(parts: Any, powers: Any) -> Any:
    """Fills `powers`, and gives their sum."""
    total = float32(0)
    for i in range(powers.size):
        power = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]
        powers[i] = power
        total += power
    return total


@_loop
def _argmax(values: Any) -> int:
    """Of floats that are not negative. Those order as their bits do, and integers have a vector maximum."""
    bits, most, place = values.view(int32), int32(0), int32(values.size)
    for i in range(bits.size):
        most = max(most, bits[i])
    for i in range(bits.size):
        place = min(place, int32(i) if bits[i] == most else int32(bits.size))
    return int(place) % bits.size


@_loop
def copy_rows(samples: Any, places: Any, rows: Any) -> None:
    for r in range(places.size):
        source, target = samples[places[r] :].view(np.int64), rows[r].view(np.int64)
        for i in range(target.size):
            target[i] = source[i]


@_loop
def take_bins(spectra: Any, runs: Any, response: Any, turns: Any, channel: Any) -> None:
    for r in range(len(spectra)):
        cos, sin = turns[r].real, turns[r].imag
        for run in runs:
            x, out = spectra[r, run[1] :].view(float32), channel[r, run[0] :].view(float32)
            h = response[r % len(response), run[0] :].view(float32)
            for i in range(run[2]):
                re = x[2 * i] * h[2 * i] - x[2 * i + 1] * h[2 * i + 1]
                im = x[2 * i] * h[2 * i + 1] + x[2 * i + 1] * h[2 * i]
                out[2 * i], out[2 * i + 1] = re * cos - im * sin, re * sin + im * cos


@_loop
def tone_fit(blocks: Any, basis: Any) -> Any:
    fitted = np.zeros_like(blocks)
    for r in range(len(blocks)):
        x, out = blocks[r].view(float32), fitted[r].view(float32)
        for row in range(len(basis)):
            wave, re, im = basis[row].view(float32), float32(0), float32(0)
            for i in range(blocks.shape[1]):
                re += x[2 * i] * wave[2 * i] + x[2 * i + 1] * wave[2 * i + 1]
                im += x[2 * i + 1] * wave[2 * i] - x[2 * i] * wave[2 * i + 1]
            for i in range(blocks.shape[1]):
                out[2 * i] += re * wave[2 * i] - im * wave[2 * i + 1]
                out[2 * i + 1] += re * wave[2 * i + 1] + im * wave[2 * i]
    return fitted


@_loop
def along_lines(around_peaks: Any, interpolators: Any) -> Any:
    chirps, taps, lines = interpolators.shape
    result = np.zeros((chirps, len(around_peaks), lines), np.complex64)
    for chirp in range(chirps):
        for r in range(len(around_peaks)):
            out = result[chirp, r].view(float32)
            for tap in range(taps):
                value, weights = around_peaks[r, chirp, tap], interpolators[chirp, tap]
                for i in range(lines):
                    out[2 * i] += value.real * weights[i]
                    out[2 * i + 1] += value.imag * weights[i]
    return result


@_loop
def normalise(blocks: Any, correlation: Any, power: Any, tiny: Any) -> None:
    count, period = power.shape
    hop = blocks.shape[1] // period - 1
    for r in range(count):
        source, target, powers = (
            blocks[r // hop, r % hop * period :].view(float32),
            correlation[r].view(float32),
            power[r],
        )
        scale = float32(1) / (_powers(source, powers) / float32(period) + tiny)
        root = np.sqrt(scale)
        for i in range(period):
            powers[i] *= scale
        for i in range(2 * period):
            target[i] = source[i] * root


@_inlined
def _sort(values: Any) -> None:
    for i in range(1, values.size):
        for j in range(i, 0, -1):
            values[j - 1], values[j] = min(values[j - 1], values[j]), max(values[j - 1], values[j])


@_loop
def _ends_preamble(flat: Any, hit: int, lines: Any, rules: Any, chirps: Any, ranked: Any) -> bool:
    n_chirps, slope, most = ranked.size, 0, -1.0
    for s in range(len(lines)):
        along = 0.0
        for j in range(n_chirps):
            along += flat[hit + lines[s, j + 1]]
        along *= rules.slope_weight if s else 1.0
        if along > most:
            slope, most = s, along
    for j in range(n_chirps + 2):
        place = hit + lines[slope, j]
        chirps[j] = max(flat[place - 1], flat[place], flat[place + 1])
    for j in range(n_chirps):
        ranked[j] = chirps[j + 1]
    _sort(ranked)
    cap = max(rules.cap, rules.strong_cap * ranked[n_chirps // 2])
    if min(chirps[n_chirps], cap) < min(chirps[0], cap) or min(chirps[1], cap) <= min(
        chirps[n_chirps + 1], cap
    ):
        return False
    if ranked[1] <= rules.evenness / n_chirps * ranked.sum():
        return False
    own = float32(0)
    for step in range(2 * rules.sidelobe_samples + 1):
        lag = (step + 1) // 2 * (-1 if step % 2 else 1)  # the nearest first
        for j in range(n_chirps):
            ranked[j] = flat[hit + lines[slope, j + 1] + lag]
        _sort(ranked)
        middle = ranked[1] + ranked[2] + ranked[3]
        if not lag:
            own = middle
        elif middle > own or (middle == own and lag < 0):
            return False
    return True


@_loop
def _chirp_sums(rows: Any, period: int, cap: Any, threshold: Any, sums: Any) -> int:
    """Fills `sums` from six rows, and tells how many pass the threshold."""
    a, b, c = rows, rows[period:], rows[2 * period :]
    d, e, f = rows[3 * period :], rows[4 * period :], rows[5 * period :]
    count = int32(0)
    for i in range(sums.size):
        total = (
            min(a[i], cap)
            + min(b[i], cap)
            + min(c[i], cap)
            + min(d[i], cap)
            + min(e[i], cap)
            + min(f[i], cap)
        )
        sums[i] = total
        count += int32(total > threshold)
    return int(count)


@_loop
def preamble_ends(power: Any, lines: Any, rules: Any) -> Any:
    period, flat, n_chirps = power.shape[1], power.ravel(), lines.shape[1] - 2
    late = period + rules.sidelobe_samples
    stop = flat.size - (n_chirps - 1) * period - late
    sums, chirps, ranked = (
        np.empty(_STRIP, float32),
        np.empty(n_chirps + 2, float32),
        np.empty(n_chirps, float32),
    )
    ends = []
    for start in range(3 * period - late, stop, _STRIP):
        strip = sums[: stop - start]
        if _chirp_sums(flat[start:], period, float32(rules.cap), float32(rules.threshold), strip):
            for i in range(strip.size):
                if strip[i] > rules.threshold and _ends_preamble(
                    flat, start + i, lines, rules, chirps, ranked
                ):
                    ends.append(start + i + (n_chirps - 1) * period)
    return np.array(ends, dtype=np.int64)


@_loop
def without_turn(
    samples: Any,
    places: Any,
    turns: Any,
    ramps: Any,
    first_symbol: float,
    period: int,
    inverted: bool,
    rows: Any,
) -> None:
    sign, first, step = float32(-1 if inverted else 1), float32(first_symbol), float32(1 / period)
    for r in range(places.size):
        source, target = samples[places[r] :].view(float32), rows[r].view(float32)
        turn, half_ramp = float32(turns[r]), float32(ramps[r] / 2)
        for i in range(rows.shape[1]):
            t = float32(int32(i)) * step + first
            cos, sin = _turned(-t * (half_ramp * t + turn))
            re, im = source[2 * i], sign * source[2 * i + 1]
            target[2 * i], target[2 * i + 1] = re * cos - im * sin, re * sin + im * cos


@_loop
def best_matches(rows: Any, searched: int, cell: int, tiny: Any) -> Any:
    results = np.empty((len(rows), 2))
    powers, cells = np.empty(rows.shape[1], float32), np.empty(rows.shape[1] // cell)
    for r in range(len(rows)):
        for c in range(cells.size):
            cells[c] = _powers(rows[r, c * cell :].view(float32), powers[c * cell : (c + 1) * cell]) / cell
        best = _argmax(powers[:searched])
        early, peak, late = np.sqrt(powers[best - 1]), np.sqrt(powers[best]), np.sqrt(powers[best + 1])
        vertex = (late - early) / (2 * max(2 * peak - early - late, 1e-3 * peak) + tiny)
        near = (cells[best // cell - 1] + cells[best // cell] + cells[best // cell + 1]) / 3
        results[r, 0] = best + min(max(vertex, -1), 1)
        results[r, 1] = powers[best] / (max(cells.mean(), near) + tiny)
    return results


@_loop
def without_carrier(samples: Any, places: Any, cfo_bins: Any, inverted: bool, halves: Any) -> None:
    n_chips, sign = halves.shape[2], float32(-1 if inverted else 1)
    for r in range(places.size):
        source, even, odd = (
            samples[places[r] :].view(float32),
            halves[r, 0].view(float32),
            halves[r, 1].view(float32),
        )
        step, middle = float32(-cfo_bins[r] / n_chips), int32(n_chips // 2)
        half_cos, half_sin = _turned(step * float32(0.5))
        for i in range(n_chips):
            cos, sin = _turned(step * float32(int32(i - middle)))
            re, im = source[4 * i], sign * source[4 * i + 1]
            even[2 * i], even[2 * i + 1] = re * cos - im * sin, re * sin + im * cos
            cos, sin = cos * half_cos - sin * half_sin, cos * half_sin + sin * half_cos
            re, im = source[4 * i + 2], sign * source[4 * i + 3]
            odd[2 * i], odd[2 * i + 1] = re * cos - im * sin, re * sin + im * cos


@_loop
def filter_halves(spectra: Any, filters: Any, delays: Any, folded: Any) -> None:
    for r in range(delays.size):
        a, b, out = spectra[r, 0].view(float32), spectra[r, 1].view(float32), folded[r].view(float32)
        f, g = filters[delays[r], 0].view(float32), filters[delays[r], 1].view(float32)
        for i in range(folded.shape[1]):
            re, im = 2 * i, 2 * i + 1
            real = a[re] * f[re] - a[im] * f[im] + b[re] * g[re] - b[im] * g[im]
            imaginary = a[re] * f[im] + a[im] * f[re] + b[re] * g[im] + b[im] * g[re]
            out[re], out[im] = real, imaginary


@_loop
def read_bins(
    correlation: Any,
    is_zero: Any,
    offsets: Any,
    floor_step: int,
    scores: Any,
    symbols: Any,
    around: Any,
    energies: Any,
    floors: Any,
) -> None:
    n_chips = correlation.shape[1]
    for r in range(len(correlation)):
        bins, row, floor = correlation[r], scores[r], floors[r]
        energies[r] = _powers(bins.view(float32), row)
        for i in range(n_chips):
            row[i] = np.sqrt(row[i])
        symbols[r] = 0 if is_zero[r] else _argmax(row)
        for m in range(offsets.size):
            around[r, m] = bins[(symbols[r] + offsets[m]) & (n_chips - 1)]
        for i in range(floor.size):
            k = np.uint32(i * floor_step)
            tapered = bins[k] + bins[k + 2] + bins[k + 1] + bins[k + 1]
            floor[i] = tapered.real * tapered.real + tapered.imag * tapered.imag
        for i in range(floor.size):
            floor[i] = np.sqrt(floor[i])


@_loop
def floor_level(peaks: Any, floor: Any, over_geometric: float) -> Any:
    values, total, below, energy = floor.ravel(), 0, int32(0), 0.0
    bits = values.view(int32)
    for i in range(bits.size):
        total += bits[i]
    level = float32(over_geometric) * int32(total // bits.size).view(float32)
    for i in range(values.size):
        below += int32(values[i] < level)
    for peak in peaks:
        energy += float(peak) * float(peak)
    return float(level), int(below), energy


@_loop
def lead_in_magnitudes(scores: Any, n_chirps: int, nibble_bins: Any) -> Any:
    preamble, nibbles = np.empty((4, n_chirps), float32), np.empty((2, 2, 16), float32)
    for i in range(n_chirps):
        row = scores[i]
        preamble[0, i], preamble[1, i], preamble[2, i] = row[-1], row[0], row[1]
        preamble[3, i] = row[_argmax(row)]
    for i in range(2):
        for form in range(2):
            for nibble in range(16):
                nibbles[i, form, nibble] = scores[n_chirps + i, nibble_bins[form, nibble]]
    return preamble, nibbles


@_loop
def side_equations(ratios: Any, snr: Any, factors: Any, turns: Any) -> Any:
    sums = np.zeros((snr.size, 2, 3))
    for r in range(snr.size):
        for m in range(factors.size):
            ratio, factor = ratios[r, m], factors[m]
            weight = 2 * snr[r] * (factor.real**2 + factor.imag**2)
            weighted = ratio * factor * (2 * snr[r] / max(1, 2 * math.sqrt(ratio.real**2 + ratio.imag**2)))
            sums[r, 0, 0] += weight
            sums[r, 0, 1] -= weight * turns[r, m].real
            sums[r, 0, 2] += weighted.real
            sums[r, 1, 2] -= (weighted * turns[r, m]).real
        sums[r, 1, 1], sums[r, 1, 0] = sums[r, 0, 0], sums[r, 0, 1]
    return sums


@_loop
def _invert(matrix: Any) -> None:
    """In place. The matrix is positive definite, so it needs no pivoting."""
    for k in range(4):
        scale, matrix[k, k] = 1 / matrix[k, k], 1
        for j in range(4):
            matrix[k, j] *= scale
        for i in range(4):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0
                for j in range(4):
                    matrix[i, j] -= factor * matrix[k, j]


@_loop
def corrected(sums: Any, sizes: Any, pulls: Any, covariances: Any, elapsed: Any, growth: Any) -> Any:
    changes, results, right, first = np.zeros((sizes.size, 4)), covariances.copy(), np.empty(4), 0
    for r in range(sizes.size):
        matrix = results[r]
        _invert(matrix)
        for i in range(4):
            right[i] = 0
            for j in range(4):
                right[i] += matrix[i, j] * pulls[r, j]
        for ahead in range(sizes[r]):
            for i in range(4):
                lever = ahead if i >= 2 else 1
                right[i] += lever * sums[first + ahead, i & 1, 2]
                for j in range(4):
                    matrix[i, j] += lever * (ahead if j >= 2 else 1) * sums[first + ahead, i & 1, j & 1]
        first += sizes[r]
        _invert(matrix)
        for i in range(4):
            for j in range(4):
                changes[r, i] += matrix[i, j] * right[j]
                matrix[i, j] += elapsed[r] * growth[i, j]
        for i in range(2):
            for j in range(4):
                matrix[i, j] += elapsed[r] * matrix[i + 2, j]
        for i in range(4):
            for j in range(2):
                matrix[i, j] += elapsed[r] * matrix[i, j + 2]
    return changes, results


@_loop
def _bit_margins(best: Any, margins: Any) -> None:
    """From the top bit down, each half's largest. Then the halves are merged, which overwrites `best`."""
    bits, tops = best.view(int32), np.empty(2, int32)
    for bit in range(margins.size - 1, -1, -1):
        low, high, clear, is_set = bits[: 1 << bit], bits[1 << bit :], int32(0), int32(0)
        for i in range(low.size):
            clear, is_set = max(clear, low[i]), max(is_set, high[i])
            low[i] = max(low[i], high[i])
        tops[0], tops[1] = clear, is_set
        margins[bit] = tops.view(float32)[1] - tops.view(float32)[0]


@_loop
def likeliest_nibbles(scores: Any, bins: Any, weights: Any, codewords: Any, width: int) -> Any:
    length = codewords.shape[1]
    nibbles = np.empty(len(scores) // length * width, np.int64)
    best, margins = np.empty(bins.shape[1], float32), np.empty((length, width), float32)
    for block in range(len(scores) // length):
        for i in range(length):
            row = scores[block * length + i]
            for value in range(best.size):
                best[value] = row[np.uint32(bins[0, value])]
            for shift in range(1, len(bins)):
                for value in range(best.size):
                    best[value] = max(best[value], weights[shift] * row[np.uint32(bins[shift, value])])
            _bit_margins(best, margins[i])
        for k in range(width):
            most = -np.inf
            for nibble in range(16):
                total, bit = 0.0, k
                for i in range(length):
                    total += codewords[nibble, i] * margins[i, bit]
                    bit = (bit or width) - 1
                if total > most:
                    nibbles[block * width + k], most = nibble, total
    return nibbles


@_loop
def ideal_chirps(edges: Any, symbols: Any, signs: Any, cfo_bins: Any, cuts: Any, n_chips: int) -> Any:
    wave = np.empty(cuts[-1], np.complex64)
    for part in range(cuts.size - 1):
        chirp, target = part // 2, wave[cuts[part] : cuts[part + 1]].view(float32)
        first, bend = (cuts[part] - edges[chirp]) / 2, signs[chirp] / (2 * n_chips)
        rate = signs[chirp] * (symbols[chirp] / n_chips - part % 2 - 0.5) + cfo_bins[chirp] / n_chips
        for i in range(target.size // 2):
            t = first + 0.5 * int32(i)
            target[2 * i], target[2 * i + 1] = _turned(t * (bend * t + rate))
    return wave


@_loop
def _moments(samples: Any, template: Any) -> Any:
    """Over one part of a chirp: Σ|w|², Σ|w|²·t, Σ|w|²·t², Σr·w* and Σr·w*·t, with t from its middle."""
    s0 = s1 = s2 = re0 = im0 = re1 = im1 = float32(0)
    middle = float32(template.size / 4)
    for i in range(template.size // 2):
        t, a, b = float32(int32(i)) - middle, template[2 * i], template[2 * i + 1]
        weight, re, im = (
            a * a + b * b,
            samples[2 * i] * a + samples[2 * i + 1] * b,
            samples[2 * i + 1] * a - samples[2 * i] * b,
        )
        s0, s1, s2 = s0 + weight, s1 + weight * t, s2 + weight * t * t
        re0, im0, re1, im1 = re0 + re, im0 + im, re1 + re * t, im1 + im * t
    return float(s0) + 1e-36, float(s1), float(s2), complex(re0, im0), complex(re1, im1)


@_loop
def fit_chirps(samples: Any, template: Any, cuts: Any) -> Any:
    count = cuts.size // 2
    levels, slopes = np.empty((count, 2), np.complex128), np.zeros(count, np.complex128)
    middles, energies, spreads = np.empty((count, 2)), np.empty((count, 2)), np.zeros(count)
    r, w = samples.view(float32), template.view(float32)
    for chirp in range(count):
        for part in range(2):
            start, stop = cuts[2 * chirp + part], cuts[2 * chirp + part + 1]
            s0, s1, s2, y0, y1 = _moments(r[2 * start : 2 * stop], w[2 * start : 2 * stop])
            levels[chirp, part], energies[chirp, part] = y0 * (1 / s0), s0
            middles[chirp, part] = (start + stop) / 2 + s1 / s0
            slopes[chirp] += y1 - y0 * (s1 / s0)
            spreads[chirp] += s2 - s1 * s1 / s0
        slopes[chirp] *= 1 / (spreads[chirp] + 1)
    return levels, slopes, middles, energies, spreads


@_loop
def scaled_parts(template: Any, cuts: Any, levels: Any, slopes: Any, middles: Any) -> Any:
    wave = np.empty_like(template)
    for part in range(cuts.size - 1):
        w, out = template[cuts[part] :].view(float32), wave[cuts[part] :].view(float32)
        level, slope = levels[part // 2, part % 2], slopes[part // 2]
        re0, im0, re1, im1 = (
            float32(level.real),
            float32(level.imag),
            float32(slope.real),
            float32(slope.imag),
        )
        middle = float32(middles[part // 2, part % 2] - cuts[part])
        for i in range(cuts[part + 1] - cuts[part]):
            t, a, b = float32(int32(i)) - middle, w[2 * i], w[2 * i + 1]
            re, im = re0 + re1 * t, im0 + im1 * t
            out[2 * i], out[2 * i + 1] = re * a - im * b, re * b + im * a
    return wave
