"""A simulation of a large cluster: how busy one client keeps it.

The scheduler, the workers, their threads and every message are real, on 127.0.0.1. In place of computing, a
worker sleeps for as long as its runs would take. "Busy" is the share of the call that threads sleep.

python experiments/benchmarks/many_threads.py                   # about three minutes
python experiments/benchmarks/many_threads.py --threads 10000 map
"""

import argparse
import asyncio
import contextlib
import logging
import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from distributed import Client, Scheduler, Worker

import sweepkit as sk
from sweepkit._sweep.planning.blocks import Blocks
from sweepkit._sweep.planning.plan import make_plan
from sweepkit._sweep.running import tasks
from sweepkit._sweep.running.dispatch import choose_workers, dispatch
from sweepkit._sweep.sweep import CHECKPOINTS
from sweepkit._verdict.outputs import OUTPUTS
from sweepkit._verdict.settings import Settings

THREADS_A_WORKER = 40
RANGES = {"a1": (0.7, 1.1), "a7": (0.1, 2)}
COARSE = 32  # values an axis of the real map that says where the slow runs are
CHEAP_SECONDS = 5e-6
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}


def serve(address, workers):
    """The scheduler, or else all the workers."""

    async def run():
        if not workers:
            async with Scheduler(**LOCAL) as scheduler:
                address.put(scheduler.address)
                await scheduler.finished()
            return
        crew = [Worker(address, nthreads=THREADS_A_WORKER, memory_limit=0, **LOCAL) for _ in range(workers)]
        await asyncio.gather(*(worker.start() for worker in crew))
        await asyncio.gather(*(worker.finished() for worker in crew))

    import dask.config

    logging.disable(logging.WARNING)
    # Each worker samples the stacks of all the threads in its process, and here they share one.
    dask.config.set({"distributed.worker.profile.enabled": False})
    tasks.prepare = lambda system: None
    sys.setswitchinterval(0.5)  # each thread that waits for the GIL wakes this often
    asyncio.run(run())


@contextlib.contextmanager
def cluster(threads):
    context, workers = multiprocessing.get_context("spawn"), threads // THREADS_A_WORKER
    addresses = context.Queue()
    processes = [context.Process(target=serve, args=(addresses, 0))]
    try:
        processes[0].start()
        address = addresses.get(timeout=120)
        processes.append(context.Process(target=serve, args=(address, workers)))
        processes[1].start()
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=300)
            yield client
    finally:
        for process in processes:
            process.kill()


def axes(side):
    return {name: np.linspace(*ends, side) for name, ends in RANGES.items()}


def lookup(table, values):
    """The entry of a coarse map that is nearest to each run."""
    ends = RANGES.values()
    steps = [(one - low) / (high - low) * (COARSE - 1) for one, (low, high) in zip(values, ends, strict=True)]
    return table[tuple(np.rint(step).astype(int) for step in steps)]


def sleep_for_the_map(seconds, columns):
    from sweepkit._verdict import runs

    def classify_runs(system, parameters, initial, *_):
        time.sleep(lookup(seconds, parameters[:, columns].T).sum())
        return {
            name: np.ones(initial.shape if output.dimension else len(initial), output.dtype)
            for name, output in OUTPUTS.items()
        }

    runs.classify_runs = classify_runs


def chaotic_map(client, threads):
    """All of `sk.sweep` to a real store. A run's cost follows the model time that its verdict takes."""
    model = sk.load_model("leslie_gower", preset="chaotic")
    elapsed = sk.sweep(model, axes(COARSE), threads=1, progress=False).elapsed.values
    weights = lookup(elapsed, np.meshgrid(*axes(512).values(), indexing="ij"))
    columns = [list(model.parameters).index(name) for name in RANGES]
    for mean in (0.002, 0.02, 0.2):
        client.run(sleep_for_the_map, elapsed * mean / weights.mean(), columns)
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            ds = sk.sweep(model, axes(512), store=Path(folder, "map.zarr"), client=client, progress=False)
            report(f"512 x 512, {1000 * mean:g} ms a run", mean * weights.size, threads, began)
            assert ds.regime.all().compute(scheduler="synchronous")


def sleep_for_cheap_runs():
    """Once a block, not once a batch, or a thousand threads in one process would queue for its GIL."""

    def run_on_worker(block, *_):
        time.sleep(seconds := CHEAP_SECONDS * len(block))
        return tasks.Result(seconds, None)

    tasks.run_on_worker = run_on_worker


def cheap_runs(client, threads):
    """The handing out alone. Nothing is written, since the store would take over a terabyte."""
    over = {"w1": np.linspace(0, 8, 100_000), "w9": np.linspace(0, 40, 100_000)}
    plan = make_plan(sk.load_model("food_chain"), over, None, None, Settings(), None)
    client.run(sleep_for_cheap_runs)
    began = time.perf_counter()
    recipe = tasks.Recipe(plan.grid, plan.settings, plan.outputs, plan.run_limit, store="a stand-in")
    blocks = Blocks(plan.chunking, plan.run_limit, least_rounds=CHECKPOINTS)
    dispatch(choose_workers(plan.model, client, None), blocks, recipe, None, progress=False)
    report(f"1e10 runs, {1e6 * CHEAP_SECONDS:g} microseconds each", CHEAP_SECONDS * plan.runs, threads, began)


def report(what, work, threads, began):
    seconds = time.perf_counter() - began
    print(f"{what}: {seconds:.1f} s, {threads:,} threads {work / threads / seconds:.0%} busy", flush=True)


PARTS = {"map": chaotic_map, "cheap": cheap_runs}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; the default is both")
    parser.add_argument("--threads", type=int, default=1000, help=f"a multiple of {THREADS_A_WORKER}")
    options = parser.parse_args()
    for part in options.parts or PARTS:
        with cluster(options.threads) as client:
            PARTS[part](client, sum(client.nthreads().values()))
