"""Branch and bound over the sequence, for small sets of jobs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meltplan.models.compiled import hot
from meltplan.models.machining.clock import Clock
from meltplan.models.machining.speed.jobs import TINY, ZERO, Floats, Records, is_packed, total_cost
from meltplan.models.machining.speed.timing import ROUNDS, Bench, make_bench, refine, time_slots

NODES = 20_000  # between looks at the clock


class Tree(NamedTuple):
    """A depth-first search that can be paused."""

    slots: Records  # the sequence so far
    branch: NDArray[np.int64]  # [depth]: the next to try, as 2 × job, plus 1 if it does not wait
    tail_bound: Floats  # [set of jobs, as bits]: the least that they can cost if they come last
    leaf: Records
    best: Records


def can_prove(jobs: Records, allow_idle: bool) -> bool:
    return len(jobs) <= (20 if _times_follow_from_set(jobs, allow_idle) else 12)


def prove(jobs: Records, allow_idle: bool, start: Records, clock: Clock) -> tuple[Records, float]:
    """The best plan found and a lower bound, which is that plan's cost if the search finished in time."""
    (bench, chord_error), leaf_bench = make_bench(jobs, allow_idle), make_bench(jobs, allow_idle)[0]
    tails = _tail_bounds(jobs, _times_follow_from_set(jobs, allow_idle))
    tree = Tree(start.copy(), np.zeros(len(jobs), np.int64), tails, start.copy(), start.copy())
    depth = 0
    while depth >= 0:
        depth = _explore(bench, leaf_bench, tree, depth, chord_error)
        if depth >= 0 and not clock.left:
            return tree.best, float(tails[-1])
    return tree.best, total_cost(tree.best)


def _times_follow_from_set(jobs: Records, allow_idle: bool) -> bool:
    return is_packed(jobs, allow_idle) and not jobs["release"].any()


def _tail_bounds(jobs: Records, with_earliness: bool) -> Floats:
    """Dynamic programming over sets, with every job at top speed and none held back by a release before its own."""
    minutes, sizes = np.zeros(1), np.zeros(1, np.int8)
    for job in jobs:
        minutes, sizes = np.append(minutes, minutes + job["shortest"]), np.append(sizes, sizes + 1)
    bounds = np.where(sizes == 0, 0.0, np.inf)
    for size in range(1, len(jobs) + 1):
        layer = np.flatnonzero(sizes == size)
        for number, job in enumerate(jobs):
            sets = layer[layer >> number & 1 == 1]
            late = np.maximum(minutes[-1] - minutes[sets], job["release"]) + job["shortest"] - job["due"]
            cost = np.maximum(job["late_cost"] * late, -job["early_cost"] * late * with_earliness)
            bounds[sets] = np.minimum(bounds[sets], cost + bounds[sets ^ 1 << number])
    return bounds


@hot
def _explore(bench: Bench, leaf_bench: Bench, tree: Tree, depth: int, chord_error: float) -> int:
    """Visit some nodes. The depth at which to go on, or −1 once the tree is spent."""
    slots, count = tree.slots, len(tree.slots)
    best_cost, rest = 0.0, (1 << count) - 1
    for place in range(count):
        best_cost += tree.best[place]["cost"]
        if place < depth:
            rest ^= 1 << slots[place]["job"]
    for _ in range(NODES):
        job, waits = tree.branch[depth] // 2, tree.branch[depth] % 2 == 0
        if job == count:
            depth -= 1
            if depth < 0:
                break
            rest ^= 1 << slots[depth]["job"]
            continue
        tree.branch[depth] = 2 * job + 2
        if not rest >> job & 1:
            continue
        slots[depth]["job"], slots[depth]["waits"] = job, waits
        cost = time_slots(bench, slots, ZERO, depth + 1, 0.0, np.inf)
        if waits and bench.trace[depth]["had_choice"]:
            tree.branch[depth] -= 1
        if max(cost - chord_error, 0.0) + tree.tail_bound[rest ^ 1 << job] >= best_cost * (1 - TINY) - TINY:
            continue
        if depth == count - 1:
            best_cost = _visit_leaf(leaf_bench, tree, best_cost)
        else:
            rest, depth = rest ^ 1 << job, depth + 1
            tree.branch[depth] = 0
    return depth


@hot
def _visit_leaf(bench: Bench, tree: Tree, best_cost: float) -> float:
    for place in range(len(tree.slots)):
        tree.leaf[place] = tree.slots[place]
    cost = refine(bench, tree.leaf, ZERO + ROUNDS)
    if cost < best_cost:
        for place in range(len(tree.slots)):
            tree.best[place] = tree.leaf[place]
    return min(cost, best_cost)
