"""The names and colours of a regime map's regions."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from sweepkit._verdict.regimes import Regime
from sweepkit.plot._drawing import palette
from sweepkit.plot._drawing.stripes import MOST_COLOURS
from sweepkit.plot._maps.cells import Look
from sweepkit.plot._maps.outcomes import MOST_MEMBERS, NO_RESULT, Outcome, Outcomes
from sweepkit.plot._maps.survivors import SurvivorKeys

MOST_MIXTURES = 12  # named in the legend; the smaller ones share an entry
_MOST_NAMED = 4  # members of one mixture
_MOST_SPECIES = 3  # named for one member
_SHADE = 0.4  # of the way to black, or to white from a dark colour, for a second attractor of one colour
_NOUNS = {
    Regime.COEXISTENCE: ("coexistence", "coexistence at {} equilibria"),
    Regime.EQUILIBRIUM: ("an equilibrium", "{} equilibria"),
    Regime.PERIODIC: ("a cycle", "{} cycles"),
    Regime.CHAOTIC: ("chaos", "{} chaotic attractors"),
    Regime.QUASIPERIODIC: ("a torus", "{} tori"),
    Regime.HETEROCLINIC: ("a heteroclinic cycle", "{} heteroclinic cycles"),
    Regime.DIVERGENT: ("divergence", "divergence"),
}

Entry = tuple[tuple[float, ...], str, Look]  # its place in the legend, its label and its look


def regime_legend(outcomes: Outcomes) -> tuple[list[str], dict[str, Look]]:
    """The legend's entry for each row of the table, and the legend in order, label: look."""
    populations = outcomes.populations
    areas: Counter[tuple[str, ...]] = Counter()
    mixtures: Counter[str] = Counter()
    lessened: dict[Regime, set[tuple[str, ...]]] = {regime: set() for regime in palette.WITH_LOSSES}
    for members, area in zip(outcomes.table, np.bincount(outcomes.data.words_.values.ravel()), strict=True):
        if len(members) > 1:
            mixtures[_either(members, populations)] += area
        for regime, survivors, _ in members:
            if regime == Regime.BOUNDARY_POINT and survivors:
                areas[survivors] += area
            elif regime in lessened and survivors is not None and survivors != populations:
                lessened[regime].add(survivors)
    keys = SurvivorKeys(areas, (min(sets) for sets in lessened.values() if len(sets) == 1), populations)
    named = dict(mixtures.most_common(MOST_MIXTURES))
    order = list(palette.REGIMES)

    def alone(outcome: Outcome) -> tuple[tuple[float, ...], str, str]:
        regime, survivors, _ = outcome
        rank, name = order.index(regime), Outcome(regime).words
        if regime == Regime.BOUNDARY_POINT and survivors:
            place, who, colour = keys.boundary_point(survivors)
            return (rank, *place), f"{name}: {who}", colour
        if survivors is not None and survivors in lessened.get(regime, ()):
            return (rank, 1), f"{name}: {keys.words(lessened[regime])}", palette.WITH_LOSSES[regime]
        return (rank,), NO_RESULT.get(regime, name), palette.REGIMES[regime]

    def together(members: tuple[Outcome, ...]) -> Entry:
        rank, label = order.index(Regime.UNDECIDED) - 0.5, _either(members, populations)
        if label not in named:
            others = f"other attractors that coexist ({len(mixtures) - len(named)} sets)"
            return (rank, np.inf), others, _look([palette.OTHERS] * 2)
        places, _, colours = zip(*map(alone, members), strict=True)
        return (rank, len(members), *(place[0] for place in places)), label, _look(colours)

    entries = [alone(members[0]) if len(members) == 1 else together(members) for members in outcomes.table]
    return [label for _, label, _ in entries], {label: look for _, label, look in sorted(entries)}


def _look(colours: Sequence[str]) -> tuple[str, ...]:
    """Each colour once and, where there is room, another shade for each that comes again."""
    again = [_shaded(colour) for colour, count in Counter(colours).items() if count > 1]
    return (*dict.fromkeys(colours), *again)[:MOST_COLOURS]


def _shaded(colour: str) -> str:
    """Paler oranges and reds would mean that species are lost."""
    toward = 0 if max(to_rgb(colour)) > 0.55 else 1
    red, green, blue = (part + _SHADE * (toward - part) for part in to_rgb(colour))
    return to_hex((red, green, blue))


def _either(members: tuple[Outcome, ...], populations: tuple[str, ...]) -> str:
    """Such as "a cycle, or only n"."""
    counts = Counter(outcome[:2] for outcome in members)
    names = [
        _name(*kind, populations, "many" if count > 1 and len(members) >= MOST_MEMBERS else count)
        for kind, count in counts.items()
    ]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} others"]
    return ", or ".join(names)


def _name(
    regime: Regime, survivors: tuple[str, ...] | None, populations: tuple[str, ...], count: int | str
) -> str:
    lost = [name for name in populations if name not in (survivors or ())]
    only = len(lost) >= len(survivors or ())
    listed = (survivors or ()) if only else lost
    names = " and ".join(listed) if len(listed) <= _MOST_SPECIES else f"{len(listed)} species"
    who = f"only {names}" if only else f"{names} lost"
    if regime not in _NOUNS:
        name = who if survivors else Outcome(regime).words
        return name if count == 1 else f"{name} at {count} equilibria"
    name = _NOUNS[regime][count != 1].format(count)
    return f"{name} with {who}" if survivors and lost and regime != Regime.HETEROCLINIC else name
