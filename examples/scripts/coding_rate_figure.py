"""From a question to a figure: how much does coding rate 4/8 gain over 4/5 while packets collide?

It prints the answer and writes coding_rates.pdf, one column wide.
"""

from gnuradio.lora_lab import Link, sweep, theory
from gnuradio.lora_lab.metrics.plot import plot_axes

# A 16-byte packet at SF7, partly overlapped by a packet that is 3 dB weaker.
COLLISION = {"sf": 7, "sir_db": 3, "payload_len": 16, "model": "continuous", "overlap": "random"}
RATES = ("4/5", "4/8")

for cr in RATES:
    print(f"CR {cr} loses 10 % at an SNR of {theory.required_snr(**COLLISION, cr=cr, per=0.1):.1f} dB")

links = [Link(**COLLISION, cr=cr, snr_db=snr_db) for cr in RATES for snr_db in range(-11, -5)]
records = sweep.simulate(links, errors=50, max_symbols=200_000, seed=1, engine="array")

axes = plot_axes(records, style="column")
axes.axhline(0.1, color="grey", linewidth=0.6)
axes.figure.savefig("coding_rates.pdf", bbox_inches="tight")
