"""Split a plant between two threads, and join their work.

Each half gets its own machines and a share of what is left of each resource, so the joined plan is always valid.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from meltplan.models.casting.evaluator.kernels import cost_levels
from meltplan.models.casting.problem import CREW, Ints, Problem
from meltplan.models.casting.search.state import SearchState


def machine_ring(problem: Problem) -> Ints:
    """The machines in an order that keeps those with products in common together."""
    outputs, shape = problem.outputs, (len(problem.products), len(problem.machines))
    casts = sparse.csr_array(
        (np.ones(len(outputs)), (outputs["product"], problem.modes["machine"][outputs["mode"]])), shape
    )
    return reverse_cuthill_mckee((casts.T @ casts).tocsr(), symmetric_mode=True).astype(np.int64)


def split(search: SearchState, ring: Ints, rng: np.random.Generator) -> tuple[SearchState, SearchState]:
    sides, modes = np.array_split(np.roll(ring, rng.integers(len(ring))), 2), search.shop.modes
    halves = search.copy(), search.copy()
    max_kg_per_min = np.full(len(ring), 1e-9)
    np.maximum.at(max_kg_per_min, modes["machine"], modes["shot_kg"] / modes["cycle_min"])
    # A die's free shifts all go to the side of one of its machines, drawn at random.
    drawn = modes[rng.permutation(len(modes))]
    for half, machines in zip(halves, sides, strict=True):
        half.rng[0] = rng.integers(2**63)
        half.open_only(machines)
        half.shop.budgets_left[:CREW] *= max_kg_per_min[machines].sum() / max_kg_per_min.sum()
        half.shop.budgets_left[CREW:] /= 2
        has_die = np.zeros(len(search.shop.dies), bool)
        has_die[drawn["die"]] = half.tracks["open"][drawn["machine"]]
        half.shop.die_use["free"][~has_die] = 0
    return halves


def join(search: SearchState, halves: tuple[SearchState, SearchState]) -> None:
    shop, first, second = search.shop, halves[0].shop, halves[1].shop
    shop.budgets_left[:] = first.budgets_left + second.budgets_left
    shop.die_use["free"] = first.die_use["free"] + second.die_use["free"]
    shop.levels["net"] = first.levels["net"] + second.levels["net"] - shop.levels["net"]
    for half in halves:
        machines = np.flatnonzero(half.tracks["open"])
        modes = np.flatnonzero(half.tracks["open"][shop.modes["machine"]])
        search.tracks["lots"][machines] = half.tracks["lots"][machines]
        search.lots.view(np.uint8)[machines] = half.lots.view(np.uint8)[machines]
        for name, rows in (("runs", machines), ("slots", machines), ("tallies", modes)):
            getattr(shop, name).view(np.uint8)[rows] = getattr(half.shop, name).view(np.uint8)[rows]
    cost_levels(shop, np.zeros((len(shop.products), 3)))
