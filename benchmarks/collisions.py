"""Collisions through the receiver, with and without `cancel`. These are counts, so load does not matter.

Frames have 16 bytes at CR 4/5 and 125 kHz. Each has its own crystal within ±20 ppm at 868 MHz, and the
offsets between them are uniform over all that overlap. The weakest frame is 3 dB above its sensitivity,
which is the hardest case: the SNR at which 19 of 20 lone frames decode.
"""

import argparse
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from air import collided, sent
from gnuradio.lora_lab import phy

SAMPLE_RATE = 250e3
PIECE = 50_000
SENSITIVITY_DB = {5: -3.8, 7: -9.2, 9: -14.8, 12: -23.4}  # read from the table of sensitivity.py
TRIALS = {5: 500, 7: 500, 9: 300, 12: 100}


class Case(NamedTuple):
    name: str
    sfs: tuple[int, ...]  # from the weakest frame up
    steps_db: Callable[[np.random.Generator], list[float]]  # from each frame to the next stronger
    margin_db: float = 3
    is_clipped: bool = False


def uniform(low: float, high: float, count: int = 1) -> Callable[[np.random.Generator], list[float]]:
    return lambda rng: rng.uniform(low, high, count).tolist()


MAIN_CASES = [Case("3 to 20 dB apart", (sf, sf), uniform(3, 20)) for sf in (5, 7, 9, 12)]
CASES = [
    *MAIN_CASES,
    *(Case("equal powers", (sf, sf), uniform(0, 0)) for sf in (7, 9, 12)),
    *(Case("equal powers, 20 dB above sensitivity", (sf, sf), uniform(0, 0), 20) for sf in (7, 9)),
    *(Case("three, 3 to 10 dB apart", (sf,) * 3, uniform(3, 10, 2)) for sf in (7, 9, 12)),
    Case("20 to 30 dB apart", (7, 7), uniform(20, 30)),
    Case("15 to 30 dB apart", (7, 9), uniform(15, 30)),
    Case("15 to 30 dB apart", (9, 7), uniform(15, 30)),
    Case("3 to 20 dB apart, 20 dB above sensitivity, clipped", (7, 7), uniform(3, 20), 20, is_clipped=True),
]


def decoded(case: Case, trials: int) -> tuple[np.ndarray, int]:
    """The share of each frame that decodes, [cancel, frame], and the frames given wrongly or twice."""
    rng, settings = (
        np.random.default_rng(1),
        phy.FrameSettings(sample_rate=SAMPLE_RATE * (1 + 3 * case.is_clipped)),
    )
    senders = [settings.replace(sf=sf) for sf in case.sfs]
    receivers = [phy.Receiver(settings, sf=case.sfs, cancel=cancel) for cancel in (False, True)]
    right, surplus = np.zeros((2, len(senders))), 0
    for _ in range(trials):
        payloads = [rng.bytes(16) for _ in senders]
        frames = [sent(phy.encode_frame(p, s), s, rng) for p, s in zip(payloads, senders, strict=True)]
        snrs_db = SENSITIVITY_DB[case.sfs[0]] + case.margin_db + np.cumsum([0, *case.steps_db(rng)])
        samples = collided(frames, snrs_db.tolist(), settings, rng)
        if case.is_clipped:  # I and Q, at 70 % of the strongest frame's amplitude
            limit = 0.7 * 10 ** (snrs_db[-1] / 20)
            np.clip(samples.view(np.float32), -limit, limit, out=samples.view(np.float32))
        for row, receiver in zip(right, receivers, strict=True):
            got = [f for at in range(0, samples.size, PIECE) for f in receiver.push(samples[at : at + PIECE])]
            good = [frame.payload for frame in got + receiver.flush() if frame.crc_ok]
            row += [payload in good for payload in payloads]
            surplus += receiver.cancel * (len(good) - len(set(good) & set(payloads)))
    return right / trials, surplus


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a fifth of the collisions")
    quick = parser.parse_args().quick
    print("| frames | SF | collisions | decoded, weakest first | with `cancel` | wrong or twice |")
    print("|---|---|--:|--:|--:|--:|")
    for case in CASES:
        trials = TRIALS[max(case.sfs)] // (5 if quick else 1) // (1 if case in MAIN_CASES else 2)
        shares, surplus = decoded(case, trials)
        plain, cancelling = (", ".join(f"{100 * share:.1f}" for share in row) + " %" for row in shares)
        sfs = " under ".join(map(str, dict.fromkeys(case.sfs)))
        print(f"| {case.name} | {sfs} | {trials} | {plain} | {cancelling} | {surplus} |", flush=True)


if __name__ == "__main__":
    main()
