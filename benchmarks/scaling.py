"""Time and memory of a sweep as its symbols grow tenfold."""

import subprocess
import sys

# VmHWM is the process's own peak.
_SWEEP = """
import time
from gnuradio.lora_lab import Link, sweep
def count(symbols):
    sweep.simulate([Link(7, -6, 3)], errors=0, max_symbols=symbols, seed=1, engine="{engine}")
count(1)
started = time.perf_counter()
count({symbols})
print(time.perf_counter() - started, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def main() -> None:
    print("| engine | symbols at SF7 | s | peak MB |\n|---|--:|--:|--:|")
    for engine in ("array", "flowgraph"):
        for symbols in (10**6, 10**7):
            command = [sys.executable, "-c", _SWEEP.format(engine=engine, symbols=symbols)]
            seconds, kilobytes = map(float, subprocess.check_output(command).split())
            print(f"| {engine} | {symbols:,} | {seconds:.1f} | {kilobytes / 1024:.0f} |", flush=True)


if __name__ == "__main__":
    main()
