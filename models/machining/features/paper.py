"""Seo and Choi's method: rank features by the precedence matrix, then group them by direction, shortest first."""

from collections.abc import Iterator
from itertools import permutations
from math import factorial, perm, prod
from typing import NamedTuple

import numpy as np

from meltplan.models.machining.features.part import Floats, Ints, Part, Sequence


class Ranking(NamedTuple):
    levels: list[list[int]]  # in order; the features of one level may come in any order
    free: list[int]  # these may come anywhere


def rank(part: Part) -> Ranking:
    """Section 2.2.2: of the features that wait for none, those for which most others wait come next."""
    waits_for, waited_for = part.before.sum(axis=0), part.before.sum(axis=1)
    left = (waits_for > 0) | (waited_for > 0)
    ranking = Ranking([], np.flatnonzero(~left).tolist())
    while left.any():
        ready = np.flatnonzero(left & (waits_for == 0))
        level = ready[waited_for[ready] == waited_for[ready].max()]
        ranking.levels.append(level.tolist())
        left[level] = False
        waits_for -= part.before[level].sum(axis=0)
    return ranking


def count_candidates(ranking: Ranking) -> int:
    features = sum(map(len, ranking.levels)) + len(ranking.free)
    return prod(factorial(len(level)) for level in ranking.levels) * perm(features, len(ranking.free))


def candidates(ranking: Ranking) -> Iterator[list[int]]:
    """Every order that the ranking allows, one at a time: there may be too many to hold."""
    features = sum(map(len, ranking.levels)) + len(ranking.free)
    for places in permutations(reversed(range(features)), len(ranking.free)):
        for order in _level_orders(ranking.levels):
            for place, feature in sorted(zip(places, ranking.free, strict=True)):
                order.insert(place, feature)
            yield order


def paper_sequence(part: Part, ranking: Ranking) -> Sequence:
    setups = range(part.setup_of.max() + 1)
    minutes = np.column_stack([part.minutes[:, part.setup_of == setup].min(axis=1) for setup in setups])
    plan: list[tuple[int, int]] = []  # feature and set-up
    settled: list[int] = []
    free = list(ranking.free)
    for level in ranking.levels:
        if len(level) == 1:
            settled += level
        else:
            plan += _share_setups(minutes, settled)
            settled = []
            _group(minutes, list(level), free, plan)
    plan += _share_setups(minutes, settled)
    _group(minutes, free, [], plan)
    stances = [np.where(part.setup_of == setup, part.minutes[feature], np.inf).argmin() for feature, setup in plan]
    return Sequence(np.array([feature for feature, _ in plan]), np.array(stances))


def _level_orders(levels: list[list[int]]) -> Iterator[list[int]]:
    """As itertools.product, which would first list every order of every level."""
    wheels = [permutations(level) for level in levels]
    shown = [next(wheel) for wheel in wheels]
    while True:
        yield [feature for level in shown for feature in level]
        for index in reversed(range(len(levels))):
            if turned := next(wheels[index], None):
                shown[index] = turned
                break
            wheels[index] = permutations(levels[index])
            shown[index] = next(wheels[index])
        else:
            return


def _share_setups(minutes: Floats, order: list[int]) -> Iterator[tuple[int, int]]:
    """Section 2.3: features in a row that share directions take the one with the least total time."""
    while order:
        totals = np.cumsum(minutes[order], axis=0)
        sharing = int(np.isfinite(totals).any(axis=1).sum())
        yield from ((feature, int(totals[sharing - 1].argmin())) for feature in order[:sharing])
        order = order[sharing:]


def _group(minutes: Floats, level: list[int], free: list[int], plan: list[tuple[int, int]]) -> None:
    """Section 2.4: cut all that the present set-up reaches, shortest first; then set up for the shortest left."""
    setup = plan[-1][1] if plan else None
    while level:
        if setup is not None:
            waiting: Ints = np.array(level + free)
            for feature in waiting[np.argsort(minutes[waiting, setup], kind="stable")].tolist():
                if np.isfinite(minutes[feature, setup]):
                    plan.append((feature, setup))
                    (level if feature in level else free).remove(feature)
        if level:
            setup = int(minutes[level].min(axis=0).argmin())
