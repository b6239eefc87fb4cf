"""Split a board between two threads, and join their work.

Each half gets its own machines and a share of what is left of each resource, so the joined plan is always valid.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from meltplan.models.casting.problem import Ints, Problem
from meltplan.models.casting.search.board import Board


def machine_ring(problem: Problem) -> Ints:
    """The machines in an order that keeps those with products in common together."""
    routes, shape = problem.routes, (len(problem.products), len(problem.mounted))
    casts = sparse.csr_array((np.ones(len(routes)), (routes["product"], routes["machine"])), shape=shape)
    return reverse_cuthill_mckee((casts.T @ casts).tocsr(), symmetric_mode=True).astype(np.int64)


def split(board: Board, ring: Ints, random: np.random.Generator) -> tuple[Board, Board]:
    sides = np.array_split(np.roll(ring, random.integers(len(ring))), 2)
    halves = board.copy(), board.copy()
    thirst = np.full(len(ring), 1e-9)  # the most kilograms that each machine can pour in a minute
    np.maximum.at(thirst, board.routes["machine"], board.routes["shot_kg"] / board.routes["cycle_min"])
    # A die's free shifts all go to the side of one of its machines, drawn at random.
    drawn = board.routes[random.permutation(len(board.routes))]
    for half, machines in zip(halves, sides, strict=True):
        half.dice[0] = random.integers(2**63)
        half.machines["open"] = np.isin(np.arange(len(ring)), machines)
        half.open_machines[: len(machines)], half.state["open_machines"] = machines, len(machines)
        half.melt_left_kg[:] *= thirst[machines].sum() / thirst.sum()
        half.shifts["crew_left_min"] /= 2
        has_die = np.zeros(len(board.dies_left), bool)
        has_die[drawn["die"]] = half.machines["open"][drawn["machine"]]
        half.dies_left[~has_die] = 0
    return halves


def join(board: Board, halves: tuple[Board, Board]) -> None:
    first, second = halves
    board.melt_left_kg[:] = first.melt_left_kg + second.melt_left_kg
    board.dies_left[:] = first.dies_left + second.dies_left
    board.shifts["crew_left_min"] = first.shifts["crew_left_min"] + second.shifts["crew_left_min"]
    board.levels["net"] = first.levels["net"] + second.levels["net"] - board.levels["net"]
    for half in halves:
        machines = np.flatnonzero(half.machines["open"])
        routes = np.flatnonzero(half.machines["open"][board.routes["machine"]])
        board.machines["lots"][machines] = half.machines["lots"][machines]
        for name, rows in (("lots", machines), ("runs", machines), ("cells", routes)):
            getattr(board, name).view(np.uint8)[rows] = getattr(half, name).view(np.uint8)[rows]
