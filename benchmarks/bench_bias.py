"""What a bench's error rates owe to the SNR estimate and to missed frames: SF7 frames at a known SNR."""

import air
import numpy as np
from gnuradio.lora_lab import Link, phy, theory
from gnuradio.lora_lab.metrics import FrameErrorCounter
from gnuradio.lora_lab.phy.channel.interferer import Interferer
from gnuradio.lora_lab.phy.channel.noise import Noise

FRAMES = 600
TEST_LEN = 50
OVERSAMPLING = 4
PERIOD_SYMBOLS = 34 + TEST_LEN  # as in the collision example: the interferer hits only the test symbols
SETTINGS = phy.FrameSettings(sample_rate=OVERSAMPLING * 125e3, test_len=TEST_LEN)
CASES = ((-13, None), (-11, None), (-9, None), (20, None), (-6, 3), (0, 3), (10, 3))
PACKETS = 2000
PAYLOAD = bytes(range(16))
PACKET_SNRS_DB = (-12, -11, -10, -9)


def received(snr_db: float, sir_db: float | None) -> list[phy.ReceivedFrame]:
    link = Link(7, snr_db, sir_db, "continuous", PERIOD_SYMBOLS, TEST_LEN, OVERSAMPLING)
    receiver, interferer, noise, frames = phy.Receiver(SETTINGS), Interferer(link, 1), Noise(1), []
    for sequence in range(FRAMES):
        burst = phy.modulate_frame(phy.encode_test_frame(sequence, SETTINGS), SETTINGS)
        samples = interferer.generate(PERIOD_SYMBOLS)
        samples[-burst.size :] += burst
        frames += receiver.push(noise.add(samples, snr_db, OVERSAMPLING))
    return frames + receiver.flush()


def print_packet_table() -> None:
    print("| SNR, dB | missed | PER | PER in the fullest bin | soft decoding, predicted |")
    print("|--:" * 5 + "|")
    settings, rng = SETTINGS.replace(test_len=0), np.random.default_rng(1)
    symbols = phy.encode_frame(PAYLOAD, settings)
    period_s = air.sent(symbols, settings, rng).size / settings.sample_rate
    for snr_db in PACKET_SNRS_DB:
        receiver, counter = phy.Receiver(settings), FrameErrorCounter(settings, PAYLOAD, period_s)
        for _ in range(PACKETS):
            for frame in receiver.push(air.heard(symbols, settings, snr_db, rng)):
                counter.add(frame)
        for frame in receiver.flush():
            counter.add(frame)
        records = counter.records(frames_sent=PACKETS)
        lost, missed = (sum(record[key] for record in records) for key in ("packet_errors", "frames_missed"))
        fullest = max(records, key=lambda record: record["frames"])
        predicted = theory.predict(Link.from_record(fullest).replace(snr_db=snr_db)).per
        rates = (missed / PACKETS, lost / PACKETS, fullest["per"], predicted)
        print(f"| {snr_db} |", " | ".join(f"{rate:.3f}" for rate in rates), "|", flush=True)


def print_symbol_table() -> None:
    print("| SNR, dB | SIR, dB | estimate, dB | in one bin | by own estimate | missed | SER | theory |")
    print("|--:" * 8 + "|")
    for snr_db, sir_db in CASES:
        frames, counter = received(snr_db, sir_db), FrameErrorCounter(SETTINGS)
        for frame in frames:
            counter.add(frame)
        records = counter.records(frames_sent=FRAMES)
        estimates = np.array([frame.snr_db for frame in frames])
        errors, missed = (
            sum(record[key] for record in records) for key in ("symbol_errors", "frames_missed")
        )
        cells = (
            snr_db,
            "none" if sir_db is None else sir_db,
            f"{estimates.mean():.1f} ± {estimates.std():.1f}",
            f"{max(record['frames'] for record in records) / len(frames):.0%}",
            f"{np.unique(np.rint(2 * estimates), return_counts=True)[1].max() / len(frames):.0%}",
            f"{missed / FRAMES:.1%}",
            f"{errors / len(frames) / TEST_LEN:.4f}",
            f"{theory.ser(7, snr_db, sir_db, model='continuous'):.4f}",
        )
        print("|", " | ".join(map(str, cells)).replace("%", " %"), "|", flush=True)


if __name__ == "__main__":
    print_symbol_table()
    print()
    print_packet_table()
