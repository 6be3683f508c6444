"""How many chunks go into each task.

A run costs from microseconds to a second, so blocks are sized from the time that the last ones took, and
shrink toward the end so that all workers finish together. The results do not depend on these choices.
"""

from collections.abc import Collection

from sweepkit._sweep.chunks import Chunking
from sweepkit._sweep.tasks import Block

LEAST_RUNS = 256  # enough to keep the kernel's lanes full
MAX_GROWTH = 16
TARGET_SECONDS = 1.0
CLIENT_SECONDS_PER_TASK = 0.02  # with many workers, blocks lengthen so that the client keeps up


class Blocks:
    """Hands out the unfinished chunks in order."""

    def __init__(
        self,
        chunking: Chunking,
        total_runs: int,
        finished: Collection[int],
        run_limit: int,
        least_runs: int = LEAST_RUNS,
    ) -> None:
        self._chunking = chunking
        self._finished = finished
        self._run_limit = run_limit
        self._next = 0
        self._least = self._wanted = least_runs
        self.total_runs = total_runs
        self.remaining = total_runs - sum(len(chunking.runs(chunk)) for chunk in finished)

    def take(self, slots: int) -> Block:
        while self._next in self._finished:
            self._next += 1
        most = max(1, min(self._wanted, self._share(slots)) // self._chunking.chunk_runs)
        first = stop = self._next
        while stop < min(first + most, len(self._chunking)) and stop not in self._finished:
            stop += 1
        runs = range(self._chunking.runs(first).start, self._chunking.runs(stop - 1).stop)
        self._next = stop
        self.remaining -= len(runs)
        return Block(range(first, stop), runs)

    def learn(self, block: Block, seconds: float, slots: int) -> None:
        target = max(TARGET_SECONDS, slots * CLIENT_SECONDS_PER_TASK)
        growth = min(MAX_GROWTH, target / max(seconds, 1e-9))
        self._wanted = min(self._run_limit, max(self._least, int(len(block.runs) * growth)))

    def in_flight(self, slots: int) -> int:
        """A second task for each slot hides latency, but near the end it could wait behind a slow one."""
        return 2 * slots if self._share(slots) > 2 * self._wanted else slots

    def _share(self, slots: int) -> int:
        return self.remaining if slots == 1 else self.remaining // (3 * slots)
