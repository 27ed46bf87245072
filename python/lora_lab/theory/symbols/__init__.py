"""From a window's bins to the chance of a wrong symbol, and on to the SER and the FER.

Bins are scaled so that the noise has variance 1 in each real dimension, as in the paper's equation 12.
"""
