"""Which chunks go into each task. The results do not depend on these choices.

A block ends with its slowest runs in lanes that are otherwise empty, so blocks should be few and large. But a
run costs from microseconds to seconds, and the slow ones lie together. So a block takes chunks from all over
the grid, which makes its time predictable from the last one's, and is sized for all workers to end together.
"""

import math
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import islice

from sweepkit._sweep.planning.chunks import Chunking

FIRST_SHARE = 1 / 8  # of a worker's runs, for an early first result
LEAST_RUNS = 256  # enough to keep the kernel's lanes full
MOST_FIRST_RUNS = 4096  # before anything is known of what a run costs
TARGET_SECONDS = 3.0
LONGEST_SECONDS = 60.0


@dataclass(frozen=True)
class Block:
    chunks: tuple[int, ...]
    ranges: tuple[range, ...]  # the runs of each chunk

    def __len__(self) -> int:
        return sum(map(len, self.ranges))

    def rows(self) -> Iterator[tuple[int, range, slice]]:
        """Each chunk, its runs, and where they are in the block's arrays."""
        first = 0
        for chunk, runs in zip(self.chunks, self.ranges, strict=True):
            yield chunk, runs, slice(first, first + len(runs))
            first += len(runs)


def scattered(count: int) -> Iterator[int]:
    """The numbers below `count` by steps of the golden ratio, so that any few in a row are spread evenly."""
    step = round(count * (math.sqrt(5) - 1) / 2)
    while math.gcd(step, count) != 1:
        step += 1
    return (index * step % count for index in range(count))


class Blocks:
    """Hands out the unfinished chunks, to workers that take one block at a time."""

    def __init__(
        self,
        chunking: Chunking,
        run_limit: int,
        finished: Collection[int] = (),
        *,
        least_rounds: int = 1,
        early_result: bool = True,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._chunking = chunking
        self._run_limit = run_limit
        self._least_rounds = least_rounds
        self._first_share = FIRST_SHARE if early_result else 1
        self._clock = clock
        self._order = (chunk for chunk in scattered(len(chunking)) if chunk not in finished)
        self._began: dict[Block, tuple[float, int]] = {}
        self._seconds_per_run: float | None = None
        self._shortest = math.inf
        self.total_runs = math.prod(chunking.shape)
        self.remaining = self._missing = self.total_runs - sum(len(chunking.runs(one)) for one in finished)

    @property
    def fit_in_one(self) -> bool:
        """Whether a lone worker would be given all the runs at once."""
        return self._first_share == 1 and self._missing <= min(MOST_FIRST_RUNS, self._run_limit)

    def take(self, slots: int) -> Block:
        share = min(self.remaining, (self.remaining + self._runs_under_way()) / slots)
        size = min(self._run_limit, share / max(1, round(share / self._wanted(slots))))
        mean_chunk = self.total_runs / len(self._chunking)
        # A worker's last block may be a little large, or a few runs would be left for a block of their own.
        count = round(size / mean_chunk)
        if size == share and count * mean_chunk < size and mean_chunk < 0.1 * size:
            count += 1
        count = max(1, min(count, self._run_limit // self._chunking.chunk_runs))
        chunks = tuple(sorted(islice(self._order, count)))
        block = Block(chunks, tuple(map(self._chunking.runs, chunks)))
        self._began[block] = self._clock(), len(block)
        self.remaining -= len(block)
        return block

    def learn(self, block: Block, seconds: float) -> None:
        del self._began[block]
        self._seconds_per_run = max(seconds, 1e-9) / len(block)
        self._shortest = min(self._shortest, seconds)

    def _wanted(self, slots: int) -> float:
        each = self._missing / slots
        if self._seconds_per_run is None:
            runs = self._first_share * min(each, MOST_FIRST_RUNS)
        else:
            # Even the shortest block waited for its slowest run, and that wait should be a small part.
            seconds = min(max(TARGET_SECONDS, 4 * self._shortest), LONGEST_SECONDS)
            runs = min(seconds / self._seconds_per_run, each / self._least_rounds, self._run_limit)
        return max(LEAST_RUNS, runs)

    def _runs_under_way(self) -> float:
        now, cost = self._clock(), self._seconds_per_run or math.inf
        return sum(max(0, runs - (now - began) / cost) for began, runs in self._began.values())
