"""Beyond what is exact: take some features out, put each back where it costs least, and anneal."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meltplan.models.compiled import compiled, hot
from meltplan.models.machining.clock import Clock, cooling
from meltplan.models.machining.features.part import Floats, Ints, Part, Sequence

MOST_TAKEN = 15
MOVES = 100  # between looks at the clock
STALL = 6  # rounds in a row that find nothing better


class Rules(NamedTuple):
    minutes: Floats  # [feature, stance]
    change_min: Floats  # [stance, stance]
    ancestors: NDArray[np.bool_]  # [feature, feature]


def search(part: Part, start: Sequence, bound: float, clock: Clock, seed: int) -> Sequence:
    rules, random = Rules(part.minutes, part.change_min, part.ancestors()), np.random.default_rng(seed)
    unit, count = float(part.change_min.mean()) + 1e-9, len(start.features)
    best, stalled = start, 0
    while stalled < STALL and clock.left and part.cost(best) > bound + 1e-9:
        plan, trial = (Sequence(best.features.copy(), best.stances.copy()) for _ in range(2))
        for temperature in cooling(clock, 4 * count, unit * random.uniform(0.1, 0.6), unit * 0.01):
            _anneal(rules, plan, trial, np.zeros(count, np.int64), temperature, int(random.integers(2**31)))
        plan = part.best_stances(plan.features)
        stalled = 0 if part.cost(plan) < part.cost(best) - 1e-9 else stalled + 1
        best = min(plan, best, key=part.cost)
    return best


def rehearse() -> None:
    """Call every kernel, so that it is compiled."""
    rules = Rules(np.ones((1, 1)), np.zeros((1, 1)), np.zeros((1, 1), bool))
    plan, trial = (Sequence(np.zeros(1, np.int64), np.zeros(1, np.int64)) for _ in range(2))
    _anneal(rules, plan, trial, np.zeros(1, np.int64), 1.0, 0)


@compiled
def _anneal(rules: Rules, plan: Sequence, trial: Sequence, taken: Ints, temperature: float, seed: int) -> None:
    np.random.seed(seed)
    count, cost = len(taken), _cost(rules, plan)
    for _ in range(MOVES):
        kept = _take_out(plan, trial, taken)
        for length in range(kept, count):
            pick = np.random.randint(count - length)
            _put_back(rules, trial, length, taken[pick])
            taken[pick] = taken[count - length - 1]
        new_cost = _cost(rules, trial)
        if new_cost < cost - temperature * np.log(np.random.random()):
            cost = new_cost
            for place in range(count):
                plan.features[place], plan.stances[place] = trial.features[place], trial.stances[place]


@hot
def _take_out(plan: Sequence, trial: Sequence, taken: Ints) -> int:
    """Copy the plan without two stretches of it. The number of features kept."""
    count, kept = len(taken), 0
    one, other = np.random.random() * count, np.random.random() * count
    one_reach, other_reach = 0.5 + np.random.random() * MOST_TAKEN / 2, np.random.random() * MOST_TAKEN / 4
    for place in range(count):
        if abs(place + 0.5 - one) <= one_reach or abs(place + 0.5 - other) <= other_reach:
            taken[place - kept] = plan.features[place]
        else:
            trial.features[kept], trial.stances[kept] = plan.features[place], plan.stances[place]
            kept += 1
    return kept


@hot
def _put_back(rules: Rules, plan: Sequence, length: int, feature: int) -> None:
    first, last = 0, length
    for place in range(length):
        if rules.ancestors[feature, plan.features[place]]:
            first = place + 1
        elif rules.ancestors[plan.features[place], feature]:
            last = place
            break
    least, best_place, best_stance = np.inf, first, 0
    for stance in range(len(rules.change_min)):
        if rules.minutes[feature, stance] == np.inf:
            continue
        noise = 1 + 0.5 * np.random.random()  # else the first feature back would always pick the same stance
        for place in range(first, last + 1):
            added = rules.minutes[feature, stance] + noise * _detour(rules.change_min, plan, length, place, stance)
            if added < least or (added == least and np.random.random() < 0.3):
                least, best_place, best_stance = added, place, stance
    for place in range(length, best_place, -1):
        plan.features[place], plan.stances[place] = plan.features[place - 1], plan.stances[place - 1]
    plan.features[best_place], plan.stances[best_place] = feature, best_stance


@hot
def _detour(change_min: Floats, plan: Sequence, length: int, place: int, stance: int) -> float:
    added = 0.0
    if place > 0:
        added += change_min[stance, plan.stances[place - 1]]
    if place < length:
        added += change_min[stance, plan.stances[place]]
    if 0 < place < length:
        added -= change_min[plan.stances[place - 1], plan.stances[place]]
    return added


@hot
def _cost(rules: Rules, plan: Sequence) -> float:
    cost = 0.0
    for place in range(len(plan.features)):
        cost += rules.minutes[plan.features[place], plan.stances[place]]
        cost += rules.change_min[plan.stances[max(place - 1, 0)], plan.stances[place]]
    return cost
