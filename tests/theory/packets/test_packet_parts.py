"""The steps of the PER's method, each against a plain way to the same result."""

import itertools

import numpy as np
import pytest
from gnuradio.lora_lab import Link
from gnuradio.lora_lab.frame_layout import PacketLayout
from gnuradio.lora_lab.phy.frame import block_code
from gnuradio.lora_lab.theory.interference.ranking import Ranking
from gnuradio.lora_lab.theory.packets import hard, soft
from gnuradio.lora_lab.theory.packets.code_blocks import block_groups
from gnuradio.lora_lab.theory.packets.order_statistics import PooledMaxima


@pytest.mark.parametrize("cr", [3, 4])
def test_the_sum_over_the_first_two_errors_is_the_decoder_s_failure_rate(cr):
    rng, width, length, blocks = np.random.default_rng(cr), 5, 4 + cr, 40
    # Sparse wrong bits make the code's rules matter. Four wrong parity bits are not told apart.
    spoilt = (1 << rng.integers(width, size=(length, blocks))) | (
        1 << rng.integers(width, size=(length, blocks))
    )
    spoilt[-1] &= ~spoilt[-2]
    wrong = rng.random((length, blocks))
    summed = decoded = 0
    for subset in itertools.product([False, True], repeat=length):
        drawn = np.array(subset)[:, None]
        chance = np.where(drawn, wrong, 1 - wrong).prod(axis=0)
        words = [
            (((spoilt * drawn) >> row & 1) << np.arange(length)[:, None]).sum(axis=0) for row in range(width)
        ]
        decoded += chance * block_code.hard_table(cr)[words].any(axis=0)
        summed += chance * hard._beyond_correction(wrong, spoilt.astype(np.int16), drawn)
    assert summed == pytest.approx(decoded, abs=1e-12)


@pytest.mark.parametrize("cr", [1, 2, 3, 4])
def test_margins_and_failures_are_the_soft_decoder_s(cr):
    rng, group = np.random.default_rng(cr), block_groups(PacketLayout(sf=5, payload_len=0, cr=cr))[1]
    nibbles = rng.integers(16, size=(300, 5))
    sent = block_code.encode_blocks(nibbles, cr, 5).T
    scores = rng.random((32, *sent.shape), dtype=np.float32) ** 8
    np.put_along_axis(scores, sent[None], rng.random(sent.shape) + 0.3, axis=0)
    margins = block_code.bit_margins(scores.T.reshape(-1, 32), 5)
    lost = (block_code.soft_nibbles(margins, cr) != nibbles)[:, : group.rows].any(axis=1)
    agreeing, opposing = soft._best_scores(group, scores, group.flips(np.arange(32)[:, None, None], sent))
    assert 0 < lost.sum() < len(lost)
    assert (soft._word_margins(group, agreeing - opposing).min(axis=0) < 0).tolist() == lost.tolist()


@pytest.mark.parametrize("scale", [0, 1, 3, 100])
def test_pooled_maxima_are_the_order_statistics_of_the_bins_that_they_stand_for(scale):
    rng, windows, peaks = np.random.default_rng(1), 2000, 6
    pattern = rng.standard_normal((windows, 512), dtype=np.float32).view(np.complex64)
    _, _, levels, counts = Ranking(pattern, None, peaks, coherent=False).competitors()
    pooled = scale * np.sort(np.abs(pattern))[:, :-peaks]
    noisy = np.abs(pooled + rng.standard_normal((windows, 2 * pooled.shape[1])).view(complex))
    normal = rng.standard_normal(windows, dtype=np.float32)
    drawn = PooledMaxima(Link(8), scale * levels, counts).draw(normal, False, rng)
    assert drawn.mean(axis=1) == pytest.approx(np.sort(noisy)[:, :-7:-1].mean(axis=0), rel=0.04)
