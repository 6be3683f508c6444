"""Threads that share the last blocks of a sweep."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sweepkit as sk
from sweepkit._sweep.running.threads import Crew
from sweepkit._verdict.runs import classify_runs
from sweepkit._verdict.settings import Settings


@pytest.mark.parametrize("block_first", [True, False])
def test_an_idle_thread_joins_a_block_under_way(block_first):
    began, both = threading.Event(), threading.Barrier(2, timeout=60)

    def work():
        began.set()
        both.wait()

    with ThreadPoolExecutor(2) as pool:
        crew = Crew(pool, 2)
        if not block_first:
            crew.start_helping()
        block = pool.submit(crew.share, work)
        assert began.wait(60)
        crew.start_helping()
        assert block.result() is None


def test_no_thread_joins_while_there_are_blocks_to_hand_out():
    workers = []
    with ThreadPoolExecutor(2) as pool:
        Crew(pool, 2).share(lambda: workers.append(threading.current_thread()))
    assert workers == [threading.current_thread()]


@pytest.mark.parametrize(("runs", "blocks"), [(100, 1), (5000, 2)])
def test_a_thread_with_no_block_left_helps_the_other(monkeypatch, computed, runs, blocks):
    share, first, both, met = Crew.share, threading.Lock(), threading.Barrier(2, timeout=60), []

    def holding_the_first_block(crew, work):
        held = first.acquire(blocking=False)
        share(crew, (lambda: (met.append(both.wait()), work())) if held else work)

    monkeypatch.setattr(Crew, "share", holding_the_first_block)
    assert sk.sweep(sk.load_model("food_chain"), {"w1": np.linspace(0, 8, runs)}, threads=2).regime.all()
    assert (len(met), len(computed)) == (2, blocks)


def test_threads_that_share_a_block_give_the_same_bits_as_one():
    model, random = sk.load_model("food_chain"), np.random.default_rng(0)
    parameters = np.array(list(model.parameters.values())) * 3 ** random.uniform(-1, 1, (5000, 12))
    starts = random.uniform(0.1, 1, (5000, 3))

    def on_four_threads(work):
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: work(), range(4)))

    alone = classify_runs(model._system, parameters, starts, Settings())
    shared = classify_runs(model._system, parameters, starts, Settings(), share=on_four_threads)
    assert alone["regime"].all()
    assert {name: values.tobytes() for name, values in shared.items()} == {
        name: values.tobytes() for name, values in alone.items()
    }
