"""Jobs that two threads share."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio.lora_lab.phy import FrameSettings, parallel
from receiver_air import frame, noisy, receive


@pytest.fixture
def pool(monkeypatch):
    with ThreadPoolExecutor(1) as second:
        monkeypatch.setattr(parallel, "_second_thread", lambda _: second)
        yield second


def test_each_item_is_done_once_and_the_second_threads_error_is_raised(pool):
    done, both = [], threading.Barrier(2, timeout=60)

    def job(item, on_second_thread):
        if item in (0, 99):
            both.wait()
        done.append(item)

    parallel.share(job, range(100))
    assert sorted(done) == list(range(100))
    with pytest.raises(ZeroDivisionError):
        parallel.share(lambda item, on_second_thread: (both.wait(), 1 / (not on_second_thread)), range(2))


def test_the_caller_does_not_wait_for_a_thread_that_is_busy_or_gone(pool):
    done, release = [], threading.Event()
    pool.submit(release.wait, 60)
    parallel.share(lambda *call: done.append(call), range(2))
    release.set()
    pool.shutdown()
    parallel.share(lambda *call: done.append(call), range(2))
    assert done == [(0, False), (1, False)] * 2


@pytest.mark.parametrize(("sf", "count"), [(7, 40), (11, 3)])
def test_the_receiver_gives_the_same_with_one_thread_and_with_two(sf, count, pool, monkeypatch):
    settings = FrameSettings(sf, sample_rate=500e3)
    samples = noisy(np.tile(frame(b"the same bits", settings, cfo_hz=3e3), count), -5, settings)

    def frames():
        return [vars(f) | {"symbols": f.symbols.tolist()} for f in receive(samples, settings)[0]]

    with_two = frames()
    monkeypatch.setattr(parallel, "_second_thread", lambda _: None)
    assert with_two == frames() and len(with_two) == count
