"""From the words of `sweepkit sweep` to the arguments of `sk.sweep`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sweepkit as sk
from sweepkit._cli import arguments
from sweepkit._cli.ranges import Interval
from sweepkit._errors import SweepkitError

if TYPE_CHECKING:
    from sweepkit import Model


@dataclass
class Design:
    """The NAME=... words, sorted by what they give."""

    model: "Model"
    parameters: dict[str, float] = field(default_factory=dict)
    initial: dict[str, float] = field(default_factory=dict)
    axes: dict[str, Any] = field(default_factory=dict)
    intervals: dict[str, Interval] = field(default_factory=dict)

    @classmethod
    def read(cls, model: "Model", assignments: list[str] | None) -> "Design":
        design = cls(model)
        for name, value in arguments.assigned(model, assignments).items():
            if isinstance(value, Interval):
                design.intervals[name] = value
            elif isinstance(value, float):
                (design.initial if name in model.states else design.parameters)[name] = value
            else:
                design.axes[name] = value
        return design

    def starts(self, listed: list[str] | None, count: int | None, seed: int) -> Any:
        """The `initial` of the sweep. Random starts use up the intervals of the states."""
        starts = []
        for words in listed or ():
            parameters, start = arguments.fixed(self.model, words.split(","))
            if wrong := [*parameters, *(name for name in start if name in self.initial)]:
                raise SweepkitError(
                    f"--start {words} sets {wrong[0]}; it takes only states that are not fixed elsewhere."
                )
            starts.append(start)
        if count is not None:
            states = [name for name in self.intervals if name in self.model.states]
            if not states:
                raise SweepkitError(
                    f"--starts needs the interval of at least one state, as in {self.model.states[0]}=0.01:1."
                )
            ranges, log = self._take(states)
            starts += sk.random_starts(count, ranges, seed=seed, log=log)
        return [{**self.initial, **start} for start in starts] or self.initial

    def over(
        self, table: Path | None, samples: int | None, method: str, seed: int, **dialect: str | None
    ) -> Any:
        if samples is None and self.intervals:
            name, (low, high, log) = next(iter(self.intervals.items()))
            option = "--starts" if name in self.model.states else "--samples"
            raise SweepkitError(
                f"The range of {name} has no count of points; "
                f"write {name}={low:g}:{high:g}:100{':log' * log} (LOW:HIGH:COUNT), "
                f"or sample it with {option} N."
            )
        if table is None and samples is None:
            return self.axes
        if table is not None and samples is not None:
            raise SweepkitError("--table and --samples each give the list of runs; give only one of them.")
        if self.axes:
            name = next(iter(self.axes))
            fix = "put it in the table" if table else f"write {name}=LOW:HIGH to sample it"
            raise SweepkitError(
                f"{name} is an axis of a grid, but the runs here are a list; {fix}, or fix it."
            )
        if table is not None:
            from sweepkit._model.formats.tables import read_table

            return read_table(table, columns=[*self.model.parameters, *self.model.states], **dialect)
        assert samples is not None
        if not self.intervals:
            raise SweepkitError("--samples needs at least one interval, written NAME=LOW:HIGH.")
        ranges, log_names = self._take(list(self.intervals))
        return sk.samples(samples, ranges, method=method, seed=seed, log=log_names)

    def _take(self, names: list[str]) -> tuple[dict[str, tuple[float, float]], list[str]]:
        taken = {name: self.intervals.pop(name) for name in names}
        ranges = {name: (low, high) for name, (low, high, _) in taken.items()}
        return ranges, [name for name in names if taken[name].log]
