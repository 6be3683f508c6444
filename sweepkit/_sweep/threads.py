"""Tasks on Dask's thread pool in this process, which is the default."""

from concurrent.futures import Future

import dask.config
import dask.system
import numpy as np
from dask.threaded import ContextAwareThreadPoolExecutor

from sweepkit._model.model import Model
from sweepkit._sweep import tasks
from sweepkit._sweep.inputs import positive_count


def thread_count(threads: int | None = None) -> int:
    """The caller's choice, else Dask's configuration, else the CPUs that affinity and cgroups allow."""
    if threads is not None:
        return positive_count("threads", threads)
    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return 1
    return positive_count(
        "Dask's num_workers", dask.config.get("num_workers", None) or dask.system.cpu_count()
    )


class Threads:
    client = None

    def __init__(self, model: Model, threads: int | None) -> None:
        self._system = model._system
        self._count = thread_count(threads)
        self._pool = ContextAwareThreadPoolExecutor(self._count, thread_name_prefix="sweepkit")
        self._cancel = np.zeros(1, np.int8)

    def slots(self) -> int:
        return self._count

    def submit(self, task: tasks.Task) -> Future[tasks.Result]:
        return self._pool.submit(tasks.run, task, self._system, self._cancel)

    def result(self, future: Future[tasks.Result]) -> tasks.Result | None:
        return future.result()

    def stop(self, futures: list[Future[tasks.Result]]) -> None:
        self._cancel[0] = 1
        self._pool.shutdown(cancel_futures=True)
