"""The receiver in noise: frames decoded, uncoded SER beside the theory, and the SNR estimate.

All at 125 kHz and 4 samples per chip, with random timing and a crystal within ±20 ppm at 868 MHz.
"""

from collections.abc import Iterable

import numpy as np
from air import heard
from gnuradio.lora_lab import phy, theory
from numpy.typing import NDArray

TEST_LEN = 100


def settings_for(sf: int, test_len: int = 0) -> phy.FrameSettings:
    return phy.FrameSettings(sf=sf, sample_rate=500e3, test_len=test_len)


def received(
    sent: Iterable[NDArray[np.int16]], settings: phy.FrameSettings, snr_db: float
) -> list[phy.ReceivedFrame]:
    rng, receiver = np.random.default_rng(1), phy.Receiver(settings)
    frames = [frame for symbols in sent for frame in receiver.push(heard(symbols, settings, snr_db, rng))]
    return frames + receiver.flush()


def coded_frames(sf: int, snr_db: float, count: int) -> tuple[list[phy.ReceivedFrame], int]:
    """What arrives of `count` frames of 16 bytes at CR 4/5, and how many are right."""
    settings, rng = settings_for(sf), np.random.default_rng(2)
    payloads = [rng.bytes(16) for _ in range(count)]
    frames = received((phy.encode_frame(payload, settings) for payload in payloads), settings, snr_db)
    return frames, len(set(payloads) & {frame.payload for frame in frames if frame.crc_ok})


def sensitivity() -> None:
    print("| SF | SNR, dB | frames | right |\n|--:|--:|--:|--:|")
    for sf, snrs_db, count in (
        (5, (-3, -4), 2000),
        (6, (-6, -7), 2000),
        (7, (-8, -9, -10), 2000),
        (9, (-14, -15), 500),
        (12, (-22, -23, -24), 200),
    ):
        for snr_db in snrs_db:
            _, right = coded_frames(sf, snr_db, count)
            print(f"| {sf} | {snr_db} | {count} | {100 * right / count:.1f} % |", flush=True)


def uncoded_ser() -> None:
    print("| SF | SNR, dB | frames missed | symbol errors | SER | theory | loss, dB |\n" + "|--:" * 7 + "|")
    for sf, snr_db, count in ((7, -12, 1000), (7, -10, 1000), (7, -8, 6000), (9, -15, 800), (12, -23, 300)):
        settings = settings_for(sf, TEST_LEN)
        frames = received((phy.encode_test_frame(n, settings) for n in range(count)), settings, snr_db)
        errors = sum(np.count_nonzero(f.symbols != phy.seeded_symbols(f.sequence, settings)) for f in frames)
        ser = errors / (len(frames) * TEST_LEN)
        loss_db = snr_db - theory.required_snr(sf, ser=ser)
        print(
            f"| {sf} | {snr_db} | {count - len(frames)} of {count} | {errors} | {ser:.2e} "
            f"| {theory.ser(sf, snr_db):.2e} | {loss_db:.2f} |",
            flush=True,
        )


def snr_estimate() -> None:
    print("| SF | SNR, dB | mean error, dB | one frame's deviation, dB |\n|--:|--:|--:|--:|")
    for sf, count in ((7, 500), (12, 30)):
        for snr_db in (-10, 0, 10, 20):
            errors_db = np.array([frame.snr_db for frame in coded_frames(sf, snr_db, count)[0]]) - snr_db
            print(f"| {sf} | {snr_db} | {errors_db.mean():+.2f} | {errors_db.std():.2f} |", flush=True)


if __name__ == "__main__":
    for table in (sensitivity, uncoded_ser, snr_estimate):
        table()
        print()
