"""What the receiver puts up with: noise alone, long streams, drifting carriers, wrong rates and tones.

These are counts, so load does not matter. Frames have 16 bytes at CR 4/5 and 125 kHz, and a crystal
within ±20 ppm at 868 MHz.
"""

import argparse
import tracemalloc

import numpy as np
from air import collided, noise, sent
from gnuradio.lora_lab import phy
from gnuradio.lora_lab.phy.frame.waveform import phasor

SETTINGS = phy.FrameSettings(sample_rate=250e3)
# About 2 dB above the sensitivity, and the frames that are tried there.
WEAK = {7: (-7, 200), 9: (-13, 100), 12: (-21, 30)}


def noise_alone() -> None:
    print("| noise alone, all SFs, any sync word | frames | with a good CRC |\n|---|--:|--:|")
    rng = np.random.default_rng(1)
    receiver = phy.Receiver(SETTINGS.replace(sync_word=None), sf="all")
    frames = [frame for _ in range(600) for frame in receiver.push(noise(250_000, SETTINGS, 0, rng))]
    print(f"| {receiver.time_s:.0f} s | {len(frames)} | {sum(bool(frame.crc_ok) for frame in frames)} |")


def memory() -> None:
    print("| collisions of SF7 and SF9 with `cancel`, s | frames | most memory so far, MB |\n|--:|--:|--:|")
    rng, receiver = np.random.default_rng(1), phy.Receiver(SETTINGS, sf=[7, 8, 9], cancel=True)
    senders = [SETTINGS.replace(sf=sf) for sf in (9, 7, 7)]
    phy.receiver.stream.warm_up()
    tracemalloc.start()
    for seconds in (4, 12, 40):
        while receiver.time_s < seconds:
            frames = [sent(phy.encode_frame(rng.bytes(16), each), each, rng) for each in senders]
            receiver.push(collided(frames, [0, 6, 12], SETTINGS, rng))
        print(f"| {seconds} | {receiver.summary.frames} | {tracemalloc.get_traced_memory()[1] / 1e6:.1f} |")
    tracemalloc.stop()


def decoded(sf: int, tone_db: float | None = None, **flaws: float) -> str:
    settings, rng, right = SETTINGS.replace(sf=sf), np.random.default_rng(1), 0
    receiver, (snr_db, count) = phy.Receiver(settings), WEAK[sf]
    for _ in range(count):
        payload = rng.bytes(16)
        samples = sent(phy.encode_frame(payload, settings), settings, rng, **flaws)
        samples += noise(samples.size, settings, snr_db, rng)
        if tone_db is not None:
            cycles = rng.uniform(-0.5, 0.5) * settings.bw / settings.sample_rate
            samples += np.float32(10 ** (tone_db / 20)) * phasor(cycles * np.arange(samples.size))
        right += payload in [
            frame.payload for frame in receiver.push(samples) + receiver.flush() if frame.crc_ok
        ]
    return f"{100 * right / count:.0f} %"


def flaws() -> None:
    columns = " | ".join(f"SF{sf}, {snr_db} dB, {count} frames" for sf, (snr_db, count) in WEAK.items())
    print(f"| flaw | {columns} |\n|---|--:|--:|--:|")
    cases: dict[str, dict[str, float]] = {"none": {}}
    cases |= {f"a tone {db} dB above the signal": {"tone_db": db} for db in (0, 30)}
    cases |= {f"carrier drift of {ramp} Hz/s": {"ramp_hz_s": ramp} for ramp in (200, 400, -400, 800)}
    cases |= {f"sample rate off by {ppm} ppm": {"rate_error": ppm * 1e-6} for ppm in (50, 100, 200, 400, 976)}
    for name, given in cases.items():
        print(f"| {name} | {' | '.join(decoded(sf, **given) for sf in WEAK)} |", flush=True)


def warming_crystal() -> None:
    """Frames of 120 bytes at CR 4/8, on a carrier that is off by -300·(1 - exp(-t / 1 s)) Hz."""
    print("| SF | SNR, dB | frames | steady carrier | warming crystal |\n" + "|--:" * 5 + "|")
    for sf in range(5, 13):
        settings, count = SETTINGS.replace(sf=sf, cr=4), 20
        for snr_db in 10, round(-7 - 2.8 * (sf - 7)):
            rng, right = np.random.default_rng(1), [0, 0]
            for _ in range(count):
                payload = rng.bytes(120)
                clean = sent(phy.encode_frame(payload, settings), settings, rng)
                added, t_s = (
                    noise(clean.size, settings, snr_db, rng),
                    np.arange(clean.size) / settings.sample_rate,
                )
                for i, samples in enumerate((clean, clean * phasor(-300 * (t_s + np.expm1(-t_s))))):
                    receiver = phy.Receiver(settings)
                    frames = receiver.push(samples + added) + receiver.flush()
                    right[i] += payload in [frame.payload for frame in frames if frame.crc_ok]
            print(f"| {sf} | {snr_db} | {count} | {right[0]} | {right[1]} |", flush=True)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (noise_alone, memory, flaws, warming_crystal)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables)
    only = parser.parse_args().only
    for table in [tables[only]] if only else tables.values():
        table()
        print()
