"""Keep the workers fed with one task a thread, and show progress."""

import queue
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from tqdm import tqdm

from sweepkit._errors import SweepkitError
from sweepkit._model.model import Model
from sweepkit._sweep.planning.blocks import Block, Blocks
from sweepkit._sweep.running.cluster import RESUME, Cluster, active_client
from sweepkit._sweep.running.tasks import Work
from sweepkit._sweep.running.threads import Threads

POLL_SECONDS = 0.5
MAX_ATTEMPTS = 3

Workers = Threads | Cluster


def choose_workers(model: Model, client: Any, threads: int | None) -> Workers:
    if client is not None and threads is not None:
        raise SweepkitError("Give client or threads, not both: a cluster's workers have their own threads.")
    if client is None and threads is None:
        client = active_client()
    return Threads(model, threads) if client is None else Cluster(model, client)


def dispatch(
    workers: Workers,
    blocks: Blocks,
    make_task: Callable[[Block], Work],
    collect: Callable[[Block, dict[str, np.ndarray]], None],
    progress: bool | None,
    unit: str = "runs",
) -> None:
    """Run every block. `collect` gets, in this thread, the outputs that a task did not store itself."""
    flying: dict[Any, Block] = {}
    landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
    attempts: Counter[Block] = Counter()

    def launch(block: Block) -> None:
        future = workers.submit(make_task(block))
        flying[future] = block
        future.add_done_callback(landed.put)

    def refill() -> None:
        # One block that all share has one wait for its slowest runs, where several would each have their own.
        slots = 1 if blocks.fit_in_one and workers.can_share_a_block else workers.slots()
        while blocks.remaining and len(flying) < slots:
            launch(blocks.take(slots))
        if not blocks.remaining:
            workers.all_submitted()

    bar = _progress_bar(blocks.total_runs, blocks.total_runs - blocks.remaining, progress, unit)
    try:
        while flying or blocks.remaining:
            refill()
            future = None
            with suppress(queue.Empty):
                future = landed.get(timeout=POLL_SECONDS)
            if future is None:
                bar.update(0)
                continue
            block = flying.pop(future)
            if (result := workers.result(future)) is None:
                attempts[block] += 1
                if attempts[block] == MAX_ATTEMPTS:
                    raise SweepkitError(
                        f"Dask workers keep dying on the same {len(block):,} {unit}; "
                        f"check their logs and memory limits. {RESUME}"
                    )
                launch(block)
                continue
            blocks.learn(block, result.seconds)
            if result.outputs is not None:
                refill()
                collect(block, result.outputs)
            bar.update(len(block))
    finally:
        workers.stop(list(flying))
        bar.close()


def shows_progress(progress: bool | None) -> bool:
    """Unless asked for, a bar shows only where someone is watching."""
    if progress is not None:
        return progress
    return _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


def _in_notebook() -> bool:
    return type(sys.stdout).__module__.startswith("ipykernel")


def _progress_bar(total: int, done: int, progress: bool | None, unit: str) -> tqdm:
    return tqdm(
        total=total,
        initial=done,
        file=sys.stdout if _in_notebook() else sys.stderr,
        disable=not shows_progress(progress),
        delay=0.5 if progress is None else 0,  # none for a sweep that is over at once
        unit=f" {unit}",
        unit_scale=total >= 1000,
        miniters=0,
        smoothing=0,
        dynamic_ncols=not _in_notebook(),
        bar_format="{percentage:3.0f}%|{bar}| {n_fmt} of {total_fmt}, {rate_noinv_fmt}, {remaining} left",
    )
