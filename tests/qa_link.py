"""The check that ctest runs. It needs GNU Radio and SciPy only; scripts/test runs the whole suite."""

import unittest

from gnuradio import lora_lab


class LinkAgainstTheory(unittest.TestCase):
    def test_a_flowgraph_counts_what_the_theory_predicts(self):
        link = lora_lab.Link(sf=7, snr_db=-8, sir_db=3)
        (record,) = lora_lab.sweep.simulate([link], errors=0, max_symbols=30_000, seed=1)
        expected = record["ser_predicted"] * record["symbols"]
        self.assertLess(abs(record["symbol_errors"] - expected), 4 * expected**0.5)


if __name__ == "__main__":
    unittest.main()
