import signal

import pytest
from sweep.support import PREY, RAGGED

import sweepkit as sk
from sweepkit._sweep.running import tasks

# A shell's background job ignores Ctrl-C, and the tests that press it would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "sweep.zarr"


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The store of the ragged grid, from one thread."""
    path = tmp_path_factory.mktemp("undisturbed") / "sweep.zarr"
    sk.sweep(PREY, RAGGED, store=path, threads=1)
    return path


@pytest.fixture
def computed(monkeypatch):
    """The tasks that this process runs."""
    seen, run = [], tasks.run

    def recording(task, *arguments):
        seen.append(task)
        return run(task, *arguments)

    monkeypatch.setattr(tasks, "run", recording)
    return seen
