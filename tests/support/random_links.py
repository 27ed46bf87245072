"""Links that combine all the parameters at random, and how far their predictions lie from a count."""

import numpy as np
from gnuradio.lora_lab import Link, sweep, theory

LOWEST_SER, HIGHEST_SER = 5e-3, 0.5  # between them a count is precise enough, and the rate is not saturated
REACH = 1.75  # times that of the count's 95 % interval, which is about 3.4 standard deviations


def random_link(seed, sfs=(5, 6, 7, 7, 8, 9, 9, 10)):
    """A link of the ideal receiver, at levels where its errors can be counted."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    sf, model = pick(*sfs), pick("aligned", "fractional", "continuous")
    other_sf, fading = (
        pick(sf, sf, int(rng.integers(5, 13))),
        pick("none", "none", "none", "rayleigh", "rice"),
    )
    # Simple fractions of a symbol make equal peaks, and so do half chips.
    tau = (pick(0, 1 / 4, 1 / 3, 1 / 2, rng.random()) * 2**other_sf // 1 + pick(0, 0, -1)) % 2**other_sf
    tau += 0 if model == "aligned" else pick(0, 0.25, 0.5, 0.5, round(rng.random(), 2) % 1)
    packet = {
        "payload_len": pick(0, 1, 4, 16),
        "cr": pick(1, 1, 2, 3, 4),
        "ldro": pick("auto", "off", "on"),
        "crc": pick(True, True, False),
        "implicit_header": pick(False, False, True),
        "decoding": pick("hard", "soft"),
    }
    link = Link(
        sf,
        model=model,
        oversampling=pick(1, 1, 2, 2, 3),
        tau=pick(None, None, tau),
        phase=pick(None, None, None, 0.0, np.pi, 1.0),
        interferer_sf=other_sf,
        interferers=pick(1, 1, 1, 2, 5),
        interferer_cfo=pick(
            0, 0, "random", 0.5, *(round(rng.uniform(-most, most) * 2**sf, 1) for most in (0.5, 1.2))
        ),
        fading=fading,
        rice_k_db=pick(3, 15) if fading == "rice" else None,
        detector=pick("noncoherent", "noncoherent", "coherent"),
        **pick(packet, packet, {"frame_len": pick(1, 3, 12, 40, 200)}),
    )
    link = link.replace(overlap=pick("full", "random", (link.frame_len + 1) // 2))
    link = link.replace(
        snr_db=pick(None, *(level - 3 * sf + 9 * (fading != "none") for level in (13, 16, 25)))
    )
    aim = LOWEST_SER * (HIGHEST_SER / LOWEST_SER / 2) ** rng.random()
    # Never a whole number of dB, as a count with no noise settles an exact tie by its rounding.
    for sir_db in np.arange(12.3, -50, -2).round(1):
        if theory.predict(link.replace(sir_db=sir_db), quick=True).ser > aim:
            break
    return link.replace(sir_db=sir_db)


def count(link, samples):
    symbols = max(samples // link.samples_per_symbol, 30 * link.frame_len)
    return sweep.simulate(link, errors=0, max_symbols=symbols, seed=1, engine="array", method=None)


def rates_of(link):
    return ("ser", "fer", "per")[: 1 + (link.frame_len > 1) + (link.payload_len is not None)]


def is_covered(counted, predicted, rate):
    """Whether the stated error and that of the count explain the difference."""
    low, high = (
        counted[rate] + REACH * (counted[f"{rate}_{end}"] - counted[rate]) for end in ("low", "high")
    )
    value, error = getattr(predicted, rate), getattr(predicted, f"{rate}_error")
    return low - error <= value <= high + error
