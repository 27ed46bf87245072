"""The one sampler of the interferers' pattern, under the SER, the FER and the PER alike.

`sampler` draws frames and their symbols, `spectra` computes what they put into the bins, and `ranking` keeps
the few numbers that decide a symbol. Nothing here depends on the SNR or the SIR, so a sample serves a curve.
"""
