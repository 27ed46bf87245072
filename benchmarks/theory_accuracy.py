"""Checks that the stated error of a predicted SER and FER covers what is counted, on seeded links.

`fixed` is the paper's link with a fixed delay or phase, and `channels` mixes all the other parameters.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio.lora_lab import Link, sweep, theory

MODELS = ("aligned", "fractional", "continuous")
LOWEST_SER, HIGHEST_SER = 2e-3, 0.5  # between them a count is precise enough, and the rate is not saturated
MISS = 1.75  # times the reach of the count's 95 % interval, which is about 3.4 standard deviations


def pick(rng: np.random.Generator, *options: Any) -> Any:
    return options[rng.integers(len(options))]


def fixed_link(rng: np.random.Generator) -> Link:
    sf, model, length = pick(rng, 7, 7, 8, 9), pick(rng, *MODELS), pick(rng, 1, 1, 2, 8, 30)
    # Simple fractions of a symbol make equal peaks, and so do half chips.
    tau = (pick(rng, 0, 1 / 4, 1 / 3, 1 / 2, 1 / 2, rng.random()) * 2**sf // 1 + pick(rng, 0, 0, -1)) % 2**sf
    tau += 0 if model == "aligned" else pick(rng, 0, 0.25, 0.5, 0.5, round(rng.random(), 2) % 1)
    phase, overlap = pick(rng, None, None, 0.0, np.pi, 1.0), pick(rng, "full", "full", "random", 1)
    snr_db, sir_db = pick(rng, 12, 14, 17, 25) - 3 * sf, pick(rng, -20, -8, -4, -2, -1, 0, 1, 3)
    return Link(sf, snr_db, sir_db, model, length, overlap, pick(rng, 1, 1, 1, 1, 2), tau, phase)


def channel_link(rng: np.random.Generator) -> Link:
    sf, model, length = pick(rng, 5, 6, 7, 7, 8, 9), pick(rng, *MODELS), pick(rng, 1, 3, 12, 40, 200)
    other_sf, fading = (
        pick(rng, sf, sf, int(rng.integers(5, 13))),
        pick(rng, "none", "none", "rayleigh", "rice"),
    )
    return Link(
        sf,
        pick(rng, None, 13 - 3 * sf, 16 - 3 * sf, 25 - 3 * sf),
        round(rng.uniform(-4, 4) + (other_sf != sf) * (13 - 3 * sf) + (fading != "none") * 6),
        model,
        length,
        pick(rng, "full", "random", (length + 1) // 2),
        pick(rng, 1, 1, 1, 2),
        pick(rng, None, None, None, 16 if model == "aligned" else 16.5),
        pick(rng, None, None, None, 1.0),
        interferer_sf=other_sf,
        interferers=pick(rng, 1, 1, 2, 5),
        interferer_cfo=pick(rng, 0, "random", 0.5, -11.3),
        fading=fading,
        rice_k_db=pick(rng, 3, 15) if fading == "rice" else None,
        detector=pick(rng, "noncoherent", "noncoherent", "coherent"),
    )


def compare(draw: Callable[[np.random.Generator], Link], n_links: int, samples: int, seed: int) -> int:
    """Prints a row for each rate, and returns how many lie outside the stated error and the count's."""
    rng, misses = np.random.default_rng(seed), 0
    for _ in range(n_links):
        link = draw(rng)
        while not LOWEST_SER < (quick := theory.predict(link, quick=True)).ser < HIGHEST_SER:
            link = draw(rng)
        full, symbols = theory.predict(link), samples // link.samples_per_symbol
        count = sweep.simulate(link, errors=0, max_symbols=symbols, seed=seed, engine="array", method=None)
        for rate in ("ser", "fer")[: 1 + (link.frame_len > 1)]:
            counted = count[rate]
            low, high = (counted + MISS * (count[f"{rate}_{end}"] - counted) for end in ("low", "high"))
            cells = []
            for prediction in (full, quick):
                value, error = getattr(prediction, rate), getattr(prediction, f"{rate}_error")
                missed = not low - error <= value <= high + error
                misses += missed
                cells.append(f"{value:.4g} ± {error:.1g}{' MISSED' * missed}")
            reach = (count[f"{rate}_high"] - count[f"{rate}_low"]) / 2
            row = [", ".join(link.phrases()), rate.upper(), f"{counted:.4g} ± {reach:.1g}", *cells]
            print("|", " | ".join(row), "|", flush=True)
    return misses


def main() -> None:
    kinds = {"fixed": fixed_link, "channels": channel_link}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kind", choices=kinds, help="default: both")
    parser.add_argument("--links", type=int, default=20, help="of each kind")
    parser.add_argument("--samples", type=int, default=2**25, help="counted on each link")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    print("| link | rate | counted | predicted | quick |\n|---|---|--:|--:|--:|")
    chosen = [kinds[args.kind]] if args.kind else kinds.values()
    misses = sum(compare(draw, args.links, args.samples, args.seed) for draw in chosen)
    print(f"\n{misses} predictions missed their count.")


if __name__ == "__main__":
    main()
