"""Reduce the runs of a sweep to a short table of outcomes, and name and colour each."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sweepkit._verdict.regimes import EQUILIBRIA, REASON_TEXT, Reason, Regime
from sweepkit.plot._drawing import palette
from sweepkit.plot._maps.cells import Tooltip
from sweepkit.plot._maps.survivors import SurvivorKeys

NO_RESULT = {Regime.UNDECIDED: "undecided (no verdict)", Regime.PENDING: "pending (not run yet)"}
_NO_SURVIVORS = (*NO_RESULT, Regime.DIVERGENT)
SAME_ATTRACTOR = 1e-3  # the relative difference up to which equilibria or periods count as one


class Outcome(NamedTuple):
    regime: Regime | None  # None where the starts disagree
    survivors: tuple[str, ...] | None = None  # None where they are not known
    reason: Reason = Reason.NONE

    @property
    def words(self) -> str:
        if self.regime is None:
            return "multistable"
        name = self.regime.name.lower().replace("_", " ")
        return f"{name}: {REASON_TEXT[self.reason]}" if self.reason else name


@dataclass(frozen=True)
class Outcomes:
    table: list[Outcome]
    data: xr.Dataset  # without `start`; its `words_` indexes the table
    populations: tuple[str, ...]

    def tooltip(self) -> Tooltip:
        words = {"regime": [outcome.words for outcome in self.table]}
        if any(outcome.survivors is not None for outcome in self.table):
            words["survivors"] = [
                "\N{EN DASH}" if outcome.survivors is None else ", ".join(outcome.survivors) or "none"
                for outcome in self.table
            ]
        numbers = {"period": "shown_period", "exponent": "shown_lyapunov"}
        return Tooltip(words, {caption: name for caption, name in numbers.items() if name in self.data})


def variables_needed(ds: xr.Dataset) -> list[str]:
    several_starts = ds.sizes.get("start", 1) > 1
    return ["regime", "reason", "survives", "period", "lyapunov", *(["final"] if several_starts else [])]


def outcomes_of(data: xr.Dataset, populations: tuple[str, ...]) -> Outcomes:
    """Several starts become one cell: multistable if those with a verdict disagree."""
    if "start" not in data.dims:
        data = data.expand_dims("start")
    data = data.transpose(..., "start", "state", missing_dims="ignore")
    regimes = data.regime.values
    decided = ~np.isin(regimes, list(NO_RESULT))
    table, codes = _tabulate(data, populations)

    # A start with a verdict speaks for its cell, else an undecided one, else a pending one.
    speaker = (2 * decided + (regimes == Regime.UNDECIDED)).argmax(axis=-1)[..., None]
    cells = np.take_along_axis(codes, speaker, -1)
    differs = (_attractor_kinds(table)[codes] != _attractor_kinds(table)[cells]) | _elsewhere(data, speaker)
    multistable = (differs & decided).any(axis=-1)
    cells = np.where(multistable, len(table), cells[..., 0])
    present, cells = np.unique(cells, return_inverse=True)
    table.append(Outcome(None))

    result = data.regime.isel(start=0, drop=True).copy(data=cells.astype(np.int32)).to_dataset(name="words_")
    for name in ("period", "lyapunov"):
        if name in data:
            values = np.take_along_axis(np.where(decided, data[name], np.nan), speaker, -1)[..., 0]
            result[f"shown_{name}"] = (
                result.words_.dims,
                np.where(multistable, np.nan, values).astype(np.float32),
            )
    return Outcomes([table[code] for code in present], result, populations)


def _tabulate(data: xr.Dataset, populations: tuple[str, ...]) -> tuple[list[Outcome], np.ndarray]:
    regimes = data.regime.values.ravel()
    reasons = data.reason.values.ravel() if "reason" in data else np.zeros_like(regimes)
    reasons = np.where(regimes == Regime.PENDING, 0, reasons)
    known = "survives" in data and "state" in data.dims and set(populations) <= set(data.state.values)
    alive = {name: data.survives.sel(state=name).values.ravel() for name in populations if known}

    codes = regimes.astype(np.int64) * 256 + reasons
    for number, flags in enumerate(alive.values()):
        codes = 2 * (codes if (number + 1) % 24 else pd.factorize(codes)[0]) + flags
    codes, distinct = pd.factorize(codes)
    examples = np.empty(len(distinct), int)
    examples[codes] = np.arange(len(codes))

    table = []
    for run in examples:
        regime = Regime(regimes[run])
        survivors = tuple(name for name, flags in alive.items() if flags[run])
        table.append(
            Outcome(
                regime, survivors if alive and regime not in _NO_SURVIVORS else None, Reason(reasons[run])
            )
        )
    return table, codes.reshape(data.regime.shape)


def _attractor_kinds(table: list[Outcome]) -> np.ndarray:
    kinds: dict[object, int] = {}
    return np.array([kinds.setdefault(outcome[:2], len(kinds)) for outcome in table])


def _elsewhere(data: xr.Dataset, speaker: np.ndarray) -> np.ndarray:
    """Which starts reach another equilibrium, or a cycle of another period, than the speaker."""
    differs = np.zeros(data.regime.shape, bool)
    if data.sizes["start"] == 1:
        return differs
    if "final" in data and "state" in data.dims:
        final = np.where(np.isin(data.regime, EQUILIBRIA)[..., None], data.final, np.nan)
        spoken = np.take_along_axis(final, speaker[..., None], -2)
        # The floor keeps rounding errors about a state at 0 from counting.
        floor = 1e-6 * np.abs(np.nan_to_num(final)).reshape(-1, final.shape[-1]).max(axis=0) + 1e-300
        differs |= (np.abs(final - spoken) > SAME_ATTRACTOR * np.abs(spoken) + floor).any(axis=-1)
    if "period" in data:
        period = data.period.values
        differs |= np.abs(period - np.take_along_axis(period, speaker, -1)) > SAME_ATTRACTOR * period
    return differs


def regime_legend(outcomes: Outcomes) -> tuple[list[str], dict[str, str]]:
    """The legend's entry for each outcome, and the legend in order, label: colour."""
    populations = outcomes.populations
    areas: Counter[tuple[str, ...]] = Counter()
    lessened: dict[Regime, set[tuple[str, ...]]] = {regime: set() for regime in palette.WITH_LOSSES}
    for (regime, survivors, _), area in zip(
        outcomes.table, np.bincount(outcomes.data.words_.values.ravel()), strict=True
    ):
        if regime == Regime.BOUNDARY_POINT and survivors:
            areas[survivors] += area
        elif regime in lessened and survivors is not None and survivors != populations:
            lessened[regime].add(survivors)
    keys = SurvivorKeys(areas, (min(sets) for sets in lessened.values() if len(sets) == 1), populations)
    order = list(palette.REGIMES)

    def entry(outcome: Outcome) -> tuple[tuple[float, ...], str, str]:
        regime, survivors, _ = outcome
        if regime is None:
            return (order.index(Regime.UNDECIDED) - 0.5,), "multistable", palette.MULTISTABLE
        rank, name = order.index(regime), Outcome(regime).words
        if regime == Regime.BOUNDARY_POINT and survivors:
            place, who, colour = keys.boundary_point(survivors)
            return (rank, *place), f"{name}: {who}", colour
        if survivors is not None and survivors in lessened.get(regime, ()):
            return (rank, 1), f"{name}: {keys.words(lessened[regime])}", palette.WITH_LOSSES[regime]
        return (rank,), NO_RESULT.get(regime, name), palette.REGIMES[regime]

    entries = [entry(outcome) for outcome in outcomes.table]
    return [label for _, label, _ in entries], {label: colour for _, label, colour in sorted(entries)}
