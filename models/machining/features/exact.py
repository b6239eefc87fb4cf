"""The best sequence, by dynamic programming over the sets of features that can be done first."""

from typing import NamedTuple

import numpy as np

from meltplan.models.machining.clock import Clock
from meltplan.models.machining.features.part import Floats, Ints, Part, Sequence

MOST_FEATURES = 62  # a set is the bits of one integer
MOST_CELLS = 30_000_000  # sets × stances, which bounds the memory


class Layer(NamedTuple):
    """All the sets of one size."""

    sets: Ints  # in rising order
    minutes: Floats  # [set, stance]: the least time to cut the set and then be in the stance


def best_sequence(part: Part, clock: Clock) -> Sequence | None:
    """None if there are too many sets for the memory or the time."""
    if len(part.names) > MOST_FEATURES:
        return None
    needs = (1 << np.arange(len(part.names))) @ part.before
    all_sets = _feasible_sets(needs, MOST_CELLS // len(part.change_min), clock)
    if all_sets is None:
        return None
    layers = [Layer(all_sets[0], np.zeros((1, len(part.change_min))))]
    for sets in all_sets[1:]:
        if not clock.left:
            return None
        layers.append(_next_layer(part, needs, layers[-1], sets))
    return _trace_back(part, layers)


def _can_start(sets: Ints, feature: int, need: int) -> Ints:
    return np.flatnonzero(sets & (need | 1 << feature) == need)


def _feasible_sets(needs: Ints, most: int, clock: Clock) -> list[Ints] | None:
    layers = [np.zeros(1, np.int64)]
    for _ in needs:
        last = layers[-1]
        grown = np.concatenate(
            [last[_can_start(last, feature, need)] | 1 << feature for feature, need in enumerate(needs)]
        )
        grown.sort()
        layers.append(grown[np.append(True, np.diff(grown) > 0)])
        most -= len(layers[-1])
        # While the layers still grow, the next is at least as large again.
        if most < (2 * len(layers[-1]) if len(layers[-1]) > 2 * len(last) else 0) or not clock.left:
            return None
    return layers


def _next_layer(part: Part, needs: Ints, last: Layer, sets: Ints) -> Layer:
    ended = np.full((len(part.change_min), len(sets)), np.inf)
    for feature, need in enumerate(needs):
        sources = _can_start(last.sets, feature, need)
        targets = np.searchsorted(sets, last.sets[sources] | 1 << feature)
        for stance in np.flatnonzero(np.isfinite(part.minutes[feature])):
            through = last.minutes[sources, stance] + part.minutes[feature, stance]
            ended[stance, targets] = np.minimum(ended[stance, targets], through)
    ready = ended.copy()
    for minutes, changes in zip(ended, part.change_min, strict=True):
        reached = np.flatnonzero(np.isfinite(minutes))
        ready[:, reached] = np.minimum(ready[:, reached], minutes[reached] + changes[:, None])
    return Layer(sets, ready.T)


def _trace_back(part: Part, layers: list[Layer]) -> Sequence:
    done, then, steps = int(layers[-1].sets[0]), np.zeros(len(part.change_min)), []
    for layer in layers[-2::-1]:
        totals = np.full(part.minutes.shape, np.inf)
        for feature in range(len(totals)):
            row = np.searchsorted(layer.sets, done ^ 1 << feature)
            if row < len(layer.sets) and layer.sets[row] == done ^ 1 << feature:
                totals[feature] = layer.minutes[row] + part.minutes[feature] + then
        feature, stance = map(int, np.unravel_index(totals.argmin(), totals.shape))
        steps.append((feature, stance))
        done, then = done ^ 1 << feature, part.change_min[:, stance]
    return Sequence(*np.array(steps[::-1]).T)
