"""The options that say where a sweep runs."""

import logging
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from sweepkit._errors import SweepkitError

if TYPE_CHECKING:
    from distributed import Client

Threads = Annotated[
    int | None, Option("--threads", metavar="N", help="Run on N threads. The default is one for each CPU.")
]
Workers = Annotated[
    int | None, Option("--workers", metavar="N", help="Start a local cluster of N processes.")
]
Scheduler = Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster.")]
SchedulerFile = Annotated[
    Path | None, Option("--scheduler-file", metavar="FILE", help="Run on the Dask cluster that wrote FILE.")
]
Progress = Annotated[
    bool | None,
    Option(
        "--progress/--no-progress", help="The default shows a bar in a terminal only.", show_default=False
    ),
]


@contextmanager
def connected(
    threads: int | None, workers: int | None, scheduler: str | None, scheduler_file: Path | None
) -> Iterator["Client | None"]:
    options = {
        "--threads": threads,
        "--workers": workers,
        "--scheduler": scheduler,
        "--scheduler-file": scheduler_file,
    }
    given = [name for name, value in options.items() if value is not None]
    if len(given) > 1:
        raise SweepkitError(f"{' and '.join(given)} each say where to run; give only one of them.")
    if workers is not None:
        with _local_cluster(workers) as client:
            yield client
    elif scheduler is not None or scheduler_file is not None:
        with _connect(scheduler, scheduler_file) as client:
            yield client
    else:
        yield None


@contextmanager
def _local_cluster(workers: int) -> Iterator["Client"]:
    from distributed import Client, LocalCluster

    from sweepkit._sweep.planning.inputs import positive_count

    with (
        LocalCluster(
            n_workers=positive_count("--workers", workers),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            memory_limit=0,  # a block's memory is bounded, and Dask would pause a worker that is compiling
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(_leave_interrupts_to_the_client)
        yield client


def _leave_interrupts_to_the_client() -> None:
    """Ctrl-C reaches every process in the terminal, and each worker would print a traceback."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _connect(address: str | None, file: Path | None) -> "Client":
    import dask.config
    from dask.utils import parse_timedelta
    from distributed import Client

    if file is not None:
        # A job script starts its scheduler just before this. Dask itself would wait for ever.
        deadline = time.monotonic() + parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        while not file.is_file() and file.parent.is_dir() and time.monotonic() < deadline:
            time.sleep(0.1)
        if not file.is_file():
            raise SweepkitError(f"There is no {file}; start `dask scheduler --scheduler-file {file}` first.")
    elif not address:
        raise SweepkitError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    try:
        return Client(address, scheduler_file=file and str(file), set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise SweepkitError(
            f"Cannot reach a Dask scheduler at {address or file} ({' '.join(str(error).split())}); "
            "check the address and that the scheduler is running."
        ) from None
