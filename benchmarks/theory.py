"""The time for a 25-point predicted curve from cold, beside a plain NumPy simulation of 2^24 samples."""

import statistics
import subprocess
import sys
import time

import numpy as np

ROUNDS = 3
SAMPLES = 2**24
MAX_MEGABYTES = 500

# A new process, timed from before its first import. VmHWM is its own peak, where getrusage has its parent's.
_COLD = """
import time
started = time.perf_counter()
from gnuradio.lora_lab import theory
theory.{rate}({sf}, [3 - 3 * {sf} + step for step in range(25)], 3, {arguments})
print(time.perf_counter() - started, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def plain_simulation_s(n_chips: int = 128, batch: int = 2048) -> float:
    """Signal, interferer, noise, dechirp and FFT in float64, as a script would do it."""
    rng, chips = np.random.default_rng(1), np.arange(n_chips)

    def chirp(t: np.ndarray, symbol: np.ndarray | int) -> np.ndarray:
        return np.exp(2j * np.pi * (t * t / (2 * n_chips) + (symbol / n_chips - 0.5) * t))

    started = time.perf_counter()
    for _ in range(SAMPLES // n_chips // batch):
        sent, s1, s2 = rng.integers(n_chips, size=(3, batch, 1))
        t = chips - rng.uniform(0, n_chips, (batch, 1))
        gain = 0.7 * np.exp(2j * np.pi * rng.random((batch, 1)))
        samples = chirp(chips, sent) + gain * chirp(t % n_chips, np.where(t < 0, s1, s2))
        samples += rng.normal(size=t.shape) + 1j * rng.normal(size=t.shape)
        np.abs(np.fft.fft(samples * chirp(chips, 0).conj())).argmax(axis=1)
    return time.perf_counter() - started


def cold_curve(rate: str, sf: int, arguments: str) -> tuple[float, float]:
    """Seconds, and the peak memory in MB."""
    code = _COLD.format(rate=rate, sf=sf, arguments=arguments)
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    seconds, kilobytes = map(float, output.split())
    return seconds, kilobytes / 1024


def main() -> None:
    cases = [
        (f"exact SER, SF{sf}, {model}", "ser", sf, f"'{model}'", True)
        for sf in (7, 12)
        for model in ("aligned", "fractional", "continuous")
    ]
    cases.append(("paper SER, SF12", "ser", 12, "method='paper'", True))
    cases.append(("exact FER, SF12, 10 symbols, random", "fer", 12, "frame_len=10, overlap='random'", False))
    print(f"{'case':38}{'seconds':>8}{'simulation':>12}{'ratio':>7}{'MB':>6}  goal")
    for name, rate, sf, arguments, has_goal in cases:
        rounds = [(*cold_curve(rate, sf, arguments), plain_simulation_s()) for _ in range(ROUNDS)]
        seconds, megabytes, plain_s = (statistics.median(column) for column in zip(*rounds, strict=True))
        goal = f"ratio <= 1, under {MAX_MEGABYTES} MB" if has_goal else "none"
        print(
            f"{name:38}{seconds:8.2f}{plain_s:12.2f}{seconds / plain_s:7.2f}{megabytes:6.0f}  {goal}",
            flush=True,
        )


if __name__ == "__main__":
    main()
