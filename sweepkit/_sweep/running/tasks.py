"""The work that a thread or a Dask worker does on one block of runs."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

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

Outputs = dict[str, np.ndarray]
Classify = Callable[[np.ndarray, np.ndarray, Settings], Outputs]  # from rows of parameters and of starts


class Work(Protocol):
    def perform(self, system: System, classify: Classify) -> Outputs | None:
        """The results, or None if they are stored."""


@dataclass(frozen=True)
class Task:
    block: Block
    grids: tuple[Grid, ...]  # one for each chunk
    settings: Settings
    outputs: tuple[str, ...]
    store: Store | None = None

    def perform(self, system: System, classify: Classify) -> Outputs | None:
        parameters = np.empty((len(self.block), len(system.parameters)))
        initial = np.empty((len(self.block), len(system.states)))
        for grid, (_, runs, rows) in zip(self.grids, self.block.rows(), strict=True):
            grid.fill(runs, parameters[rows], initial[rows])
        found = classify(parameters, initial, self.settings)
        outputs = {name: found[name] for name in self.outputs}
        return None if self.store and try_to_store(self.store.write, self.block, outputs) else outputs


@dataclass(frozen=True)
class Result:
    seconds: float
    outputs: Outputs | None  # None if the task has stored them


def prepare(system: System) -> None:
    from sweepkit._verdict import runs

    runs.prepare(system)


def run(task: Work, system: System, cancel: np.ndarray | None = None, share: "Share | None" = None) -> Result:
    from sweepkit._verdict.runs import classify_runs

    def classify(parameters: np.ndarray, initial: np.ndarray, settings: Settings) -> Outputs:
        found = classify_runs(system, parameters, initial, settings, cancel, share)
        if cancel is not None and cancel[0]:
            raise CancelledError
        return found

    began = time.perf_counter()
    outputs = task.perform(system, classify)
    return Result(time.perf_counter() - began, outputs)


def run_on_worker(task: Work, model: Model) -> Result:
    with _compiling:  # the worker's other threads wait for the compilation and do not repeat it
        prepare(model._system)
    return run(task, model._system)


def try_to_store(write: Callable[..., None], *arguments: object) -> bool:
    """What cannot be written from here goes to the client, which writes it or says why it cannot."""
    try:
        write(*arguments)
    except (OSError, ValueError):
        return False
    return True
