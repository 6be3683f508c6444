"""Tasks on a Dask cluster. `distributed` is slow to import, so only a sweep that uses it pays for that."""

import logging
import pickle
import sys
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any

from sweepkit import _version
from sweepkit._errors import SweepkitError
from sweepkit._model.model import Model
from sweepkit._sweep.running.tasks import Result, Work
from sweepkit._sweep.storage.files import Files
from sweepkit._sweep.storage.zarr_format import DOCUMENT

if TYPE_CHECKING:
    from distributed import Client, Future


RECOUNT_SECONDS = 1.0
RESUME = "With a store, finished blocks are kept and the same call resumes."

log = logging.getLogger("sweepkit")


def active_client() -> "Client | None":
    if "distributed" not in sys.modules:
        return None
    from distributed import Client

    try:
        client = Client.current()
    except ValueError:
        return None
    return None if client.asynchronous or client.status != "running" else client


def can_read(client: "Client | None", files: Files) -> bool:
    """Whether a Dask computation on the store would find it."""
    if client is None:
        return True
    try:
        seen, own = client.run(files.read, DOCUMENT, on_error="return"), files.read(DOCUMENT)
    except Exception:  # whatever a worker lacks, reading on the client still works
        return False
    return bool(seen) and all(document == own for document in seen.values())


def _worker_entry() -> Callable[..., Any]:
    """A local function travels by value, so it runs on a worker with any sweepkit or none.

    Its arguments stay bytes until the version is known to match, so the scheduler needs no sweepkit either.
    """

    def sweepkit_block(version: str, arguments: bytes | None = None) -> tuple[str | None, Any]:
        import pickle
        from importlib import import_module

        try:
            found = import_module("sweepkit").__version__
        except (ImportError, AttributeError):
            found = None
        if arguments is None:
            return found, None
        if found != version:
            return found, import_module("distributed").get_worker().address
        return found, pickle.dumps(
            import_module("sweepkit._sweep.running.tasks").run_on_worker(*pickle.loads(arguments))
        )

    return sweepkit_block


class Cluster:
    can_share_a_block = False

    def __init__(self, model: Model, client: Any) -> None:
        from distributed import Client

        if not isinstance(client, Client) or client.asynchronous:
            raise SweepkitError(
                f"client must be a blocking distributed.Client, as in Client(cluster), not {client!r:.60}."
            )
        if client.status != "running":
            raise SweepkitError(
                f"The Dask client is {client.status}; connect a new one, or leave client out."
            )
        self.client = client
        self._model = model  # it pickles as its text
        self._entry = _worker_entry()
        self._slots, self._counted = -1, 0.0
        answers = client.run(self._entry, _version.__version__)
        self._require_version({address: found for address, (found, _) in answers.items()})

    def slots(self) -> int:
        """Workers come and go, so they are counted again now and then."""
        if self._slots < 0 or time.monotonic() - self._counted > RECOUNT_SECONDS:
            try:
                slots = sum(self.client.nthreads().values())
            except Exception as error:  # the type depends on how far the client has got with closing
                raise SweepkitError(f"The connection to the Dask scheduler was lost. {RESUME}") from error
            if not slots and self._slots:
                log.warning("The Dask cluster has no workers; waiting for some to join.")
            self._slots, self._counted = slots, time.monotonic()
        return max(1, self._slots)

    def submit(self, task: Work) -> "Future":
        arguments = pickle.dumps((task, self._model))
        key = f"sweepkit-{uuid.uuid4().hex}"
        return self.client.submit(self._entry, _version.__version__, arguments, key=key)

    def all_submitted(self) -> None:
        """Workers share no memory, so each finishes its own block."""

    def result(self, future: "Future") -> Result | None:
        """None if Dask gave the task up because the workers that held it died."""
        from distributed import KilledWorker

        try:
            found, answer = future.result()
        except KilledWorker:
            return None
        except CancelledError as error:
            raise SweepkitError(
                f"The Dask cluster closed or cancelled the sweep's tasks. {RESUME}"
            ) from error
        finally:
            future.release()
        if found != _version.__version__:
            self._require_version({answer: found})
        return pickle.loads(answer)

    def stop(self, futures: list["Future"]) -> None:
        for future in futures:
            future.release()

    def _require_version(self, versions: dict[str, str | None]) -> None:
        wrong = {address: found for address, found in versions.items() if found != _version.__version__}
        if not wrong:
            return
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        described = []
        for address, found in list(wrong.items())[:3]:
            name = workers.get(address, {}).get("name", address)
            who = address if name == address else f"{name} ({address})"
            described.append(f"worker {who} has {f'sweepkit {found}' if found else 'no sweepkit'}")
        more = f", and {len(wrong) - 3} more differ" if len(wrong) > 3 else ""
        raise SweepkitError(
            f"This is sweepkit {_version.__version__}, but {', '.join(described)}{more}; "
            "install the same version on every worker."
        )
