"""Ctrl-C. The runs here would take hours, so a call that does not stop them never ends."""

import signal
import sys
import threading
import traceback
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr
from sweep.support import PREY, RAGGED, endless, wait_for

import sweepkit as sk
from sweepkit._sweep.running import tasks


def at_work():
    stacks = map(traceback.walk_stack, sys._current_frames().values())
    return any(frame.f_code.co_name in ("run_task", "seek") for stack in stacks for frame, _ in stack)


@contextmanager
def ctrl_c():
    def press():
        wait_for(at_work)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        yield
    wait_for(lambda: not at_work(), 60)


@pytest.mark.parametrize(
    "call",
    [
        lambda: sk.trajectory("lorenz", times=[0, 1e12]),
        lambda: endless(sk.sweep),
        lambda: endless(sk.atlas),
    ],
    ids=["trajectory", "sweep", "atlas"],
)
def test_a_long_call_stops_and_leaves_nothing_running(call):
    sk.trajectory("lorenz")  # so that nothing is left to compile
    with ctrl_c():
        call()


@pytest.mark.parametrize("call", [sk.sweep, sk.atlas])
@pytest.mark.parametrize("blocks", [0, 1])
def test_an_interrupted_call_in_memory_hands_back_what_it_has(call, blocks, computed, monkeypatch):
    over = RAGGED | {"a": np.linspace(1, 2, 3)}
    whole, run = call(PREY, over), tasks.run
    computed.clear()

    def stopping(*arguments):
        if len(computed) == blocks:
            raise KeyboardInterrupt
        return run(*arguments)

    monkeypatch.setattr(tasks, "run", stopping)
    with pytest.raises(KeyboardInterrupt) as caught:
        call(PREY, over, threads=1, progress=True)
    partial = caught.value.partial
    pending = sk.summary(partial).regimes["pending"]
    assert 0 < pending < 510 if blocks else pending == 510
    done = partial.regime != 0
    assert partial.final.where(~done).isnull().all()
    assert not (partial.persistent & ~done).any()
    names = ["regime", "final", "persistent"]
    xr.testing.assert_equal(partial[names].where(done), whole[names].where(done))
