"""The work that a thread or a Dask worker does on one block of runs."""

import threading
import time
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sweepkit._model.model import Model
from sweepkit._model.symbolic.system import System
from sweepkit._sweep.planning.blocks import Block
from sweepkit._sweep.planning.grid import Grid
from sweepkit._sweep.storage.store import Store
from sweepkit._verdict.settings import Settings

if TYPE_CHECKING:
    from sweepkit._kernel.driver import Share

_compiling = threading.Lock()


@dataclass(frozen=True)
class Task:
    block: Block
    grids: tuple[Grid, ...]  # one for each chunk
    settings: Settings
    outputs: tuple[str, ...]
    store: Store | None = None


@dataclass(frozen=True)
class Result:
    seconds: float
    outputs: dict[str, np.ndarray] | None  # None if the task has stored them


def prepare(system: System) -> None:
    from sweepkit._verdict import runs

    runs.prepare(system)


def run(task: Task, system: System, cancel: np.ndarray | None = None, share: "Share | None" = None) -> Result:
    from sweepkit._verdict.runs import classify_runs

    began = time.perf_counter()
    parameters = np.empty((len(task.block), len(system.parameters)))
    initial = np.empty((len(task.block), len(system.states)))
    for grid, (_, runs, rows) in zip(task.grids, task.block.rows(), strict=True):
        grid.fill(runs, parameters[rows], initial[rows])
    found = classify_runs(system, parameters, initial, task.settings, cancel, share)
    if cancel is not None and cancel[0]:
        raise CancelledError
    outputs = {name: found[name] for name in task.outputs}
    stored = task.store is not None and _try_to_store(task.store, task.block, outputs)
    return Result(time.perf_counter() - began, None if stored else outputs)


def run_on_worker(task: Task, model: Model) -> Result:
    with _compiling:  # the worker's other threads wait for the compilation and do not repeat it
        prepare(model._system)
    return run(task, model._system)


def _try_to_store(store: Store, block: Block, outputs: dict[str, np.ndarray]) -> bool:
    """What cannot be written from here goes to the client, which writes it or says why it cannot."""
    try:
        store.write(block, outputs)
    except (OSError, ValueError):
        return False
    return True
