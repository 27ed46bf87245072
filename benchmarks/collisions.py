"""Collisions through the receiver, with and without `cancel`. These are counts, so load does not matter.

Frames have 16 bytes at CR 4/5 and 125 kHz. In the table `few`, each has its own crystal within ±20 ppm
at 868 MHz, and the offsets between them are uniform over all that overlap. The weakest frame is 3 dB above
its sensitivity, which is the hardest case: the SNR at which 19 of 20 lone frames decode.
"""

import argparse
import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from air import collided, crowded, sent
from gnuradio.lora_lab import phy
from numpy.typing import NDArray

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


def passed(receiver: phy.Receiver, samples: NDArray[np.complex64], piece: int = PIECE) -> list[bytes]:
    """The payloads that do not fail their CRC."""
    frames = [f for at in range(0, samples.size, piece) for f in receiver.push(samples[at : at + piece])]
    return [frame.payload for frame in frames + receiver.flush() if frame.crc_ok is not False]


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
            good = passed(receiver, samples)
            row += [payload in good for payload in payloads]
            surplus += receiver.cancel * (len(good) - len(set(good) & set(payloads)))
    return right / trials, surplus


def few(quick: bool) -> None:
    print("| frames | SF | collisions | decoded, weakest first | with `cancel` | wrong or twice |")
    print("|---|---|--:|--:|--:|--:|")
    for case in CASES:
        trials = TRIALS[max(case.sfs)] // (5 if quick else 1) // (1 if case in MAIN_CASES else 2)
        shares, surplus = decoded(case, trials)
        plain, cancelling = (", ".join(f"{100 * share:.1f}" for share in row) + " %" for row in shares)
        sfs = " under ".join(map(str, dict.fromkeys(case.sfs)))
        print(f"| {case.name} | {sfs} | {trials} | {plain} | {cancelling} | {surplus} |", flush=True)


def crowd(quick: bool) -> None:
    """Runs of 380 frames, fed in a radio's pieces of 1024 samples."""
    print("| SF | frames on the air | frames | decoded | with `cancel` | false | CPU time / real time |")
    print("|--:" * 7 + "|")
    phy.receiver.stream.warm_up()
    for sf, on_air in (7, 2), (7, 4), (7, 6), (8, 4):
        settings, rng = phy.FrameSettings(sf, sample_rate=SAMPLE_RATE), np.random.default_rng(1)
        count = plain = right = false = 0
        cpu_s = real_s = 0.0
        for _ in range(1 if quick else 5):
            samples, payloads = crowded(settings, on_air, rng)
            plain += len(set(passed(phy.Receiver(settings), samples)) & set(payloads))
            started_s = time.process_time()
            good = passed(phy.Receiver(settings, cancel=True), samples, 1024)
            cpu_s, real_s = cpu_s + time.process_time() - started_s, real_s + samples.size / SAMPLE_RATE
            hits = len(set(good) & set(payloads))
            count, right, false = count + len(payloads), right + hits, false + len(good) - hits
        shares = f"{100 * plain / count:.1f} % | {100 * right / count:.1f} %"
        print(f"| {sf} | {on_air} | {count} | {shares} | {false} | {cpu_s / real_s:.2f} |", flush=True)


def recorded(quick: bool) -> None:
    """Two recorded collisions, each of two real frames 22 dB apart, added at a random offset in time."""
    if "LORA_LAB_TEST_DATA" not in os.environ:
        print("The recorded collisions need LORA_LAB_TEST_DATA, the folder of the tests' recordings.")
        return
    folder = Path(os.environ["LORA_LAB_TEST_DATA"], "captures")
    entries = json.loads((folder / "collisions.json").read_text())
    first, second = (np.fromfile(folder / e["file"], np.int8).astype("f").view("F") for e in entries)
    settings = phy.FrameSettings(
        sample_rate=entries[0]["sample_rate"], offset=entries[0]["offset_hz"], sync_word=None
    )
    print("| one recording over the other, dB | trials | all four frames | three |\n|--:|--:|--:|--:|")
    rng, latest, trials = np.random.default_rng(1), round(0.1 * settings.sample_rate), 12 if quick else 60
    for gain_db in 0, 5, 10:
        counts = []
        for start in rng.integers(latest, size=trials):
            samples, signs = np.zeros(first.size + latest, np.complex64), rng.permutation([-1, 1])
            for recording, at, sign in zip((first, second), (0, start), signs, strict=True):
                samples[at : at + recording.size] += np.float32(10 ** (sign * gain_db / 40)) * recording
            good = passed(phy.Receiver(settings, cancel=True), samples)
            counts.append(sum(payload.hex() in entries[0]["payloads"] for payload in good))
        print(f"| {gain_db} | {trials} | {counts.count(4)} | {counts.count(3)} |", flush=True)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (few, crowd, recorded)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a fifth of the collisions")
    parser.add_argument("--only", choices=tables)
    options = parser.parse_args()
    for table in [tables[options.only]] if options.only else tables.values():
        table(options.quick)
        print()
