"""Chunks, blocks and the inputs of a task, against plain NumPy."""

import pickle
from math import prod

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sweep.support import PREY, finished_chunks

import sweepkit as sk
from sweepkit._sweep import tasks
from sweepkit._sweep.blocks import Blocks
from sweepkit._sweep.chunks import MAX_RUNS, Chunking, runs_per_chunk
from sweepkit._sweep.plan import make_plan
from sweepkit._sweep.threads import Threads
from sweepkit._verdict.settings import Settings

seeded = settings(derandomize=True, deadline=None, max_examples=60)
shapes = st.lists(st.integers(1, 9), max_size=3).map(tuple)


@seeded
@given(shapes, st.integers(1, 100))
def test_chunks_are_consecutive_ranges_that_cover_the_grid(shape, runs):
    chunking, numbers = Chunking.of(shape, runs), np.arange(prod(shape)).reshape(shape)
    assert chunking.chunk_runs <= runs
    assert Chunking.of(shape, chunking.chunk_runs) == chunking
    covered = []
    for chunk in range(len(chunking)):
        inside = numbers[chunking.region(chunk)].ravel()
        assert list(inside) == list(chunking.runs(chunk))
        assert set(chunking.chunks_of(inside)) == {chunk}
        covered += list(inside)
    assert covered == list(range(numbers.size))


@seeded
@given(shapes.filter(len), st.data())
def test_a_task_has_the_inputs_of_the_outer_product(shape, data):
    axes = {name: np.arange(size) + 1.0 for name, size in zip(["d", "x", "a"], shape, strict=False)}
    first = data.draw(st.integers(0, prod(shape) - 1))
    runs = range(first, data.draw(st.integers(first + 1, prod(shape))))
    grid = make_plan(PREY, axes, None, None, Settings(), None).grid
    found = dict(zip("abdxy", np.hstack(grid.trimmed(runs).inputs(runs)).T, strict=True))
    for name, mesh in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True):
        np.testing.assert_array_equal(found[name], mesh.ravel()[first : runs.stop])
    assert set(found["b"]) == {0.8}


def handed_out(side, seconds_per_run, slots, finished=()):
    chunking = Chunking.of((side, side), runs_per_chunk(side**2, MAX_RUNS))
    blocks, taken = Blocks(chunking, side**2, finished, MAX_RUNS), []
    while blocks.remaining:
        taken.append(blocks.take(slots))
        blocks.learn(taken[-1], seconds_per_run * len(taken[-1].runs), slots)
    return taken


def test_only_missing_chunks_are_handed_out():
    taken = handed_out(64, 1e-6, 1, finished={0, 1, 7, 31})
    assert [chunk for block in taken for chunk in block.chunks] == [*range(2, 7), *range(8, 31)]


@pytest.mark.parametrize("slots", [2, 8, 32])
def test_a_small_chaotic_map_is_shared_evenly(slots):
    busy = np.zeros(slots)
    for block in handed_out(64, 2e-3, slots):
        busy[busy.argmin()] += len(block.runs)
    assert busy.mean() / busy.max() > 0.95


def test_a_large_map_of_equilibria_comes_in_large_blocks():
    assert 4096**2 / len(handed_out(4096, 3e-6, 2)) > 50_000


def test_a_billion_runs_start_at_once_with_few_and_small_tasks(store, monkeypatch):
    submitted, submit, run = [], Threads.submit, tasks.run

    def recording(self, task):
        submitted.append(task)
        return submit(self, task)

    def only_the_first(task, *arguments):
        if task.block.runs.start:
            raise KeyboardInterrupt
        return run(task, *arguments)

    monkeypatch.setattr(Threads, "submit", recording)
    monkeypatch.setattr(tasks, "run", only_the_first)
    axes = {"b": np.linspace(0.7, 1, 1000), "a": np.linspace(1, 2, 1_000_000)}
    with pytest.raises(KeyboardInterrupt):
        sk.sweep(PREY, axes, store=store, threads=1, outputs=[])
    assert len(submitted) <= 3
    assert max(len(pickle.dumps(task)) for task in submitted) < 600_000
    assert len(finished_chunks(store)) == 1
    assert sk.open_store(store).regime[:2, 0].values.tolist() == [3, 0]
