"""Run the compiled search: build a first plan, then cool it, on one core or two."""

import math
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import count, groupby

import numpy as np

from meltplan.models.casting.costing import Anchor
from meltplan.models.casting.problem import Problem
from meltplan.models.casting.runs import Run
from meltplan.models.casting.search import halves, kernels
from meltplan.models.casting.search.board import Board, empty_board
from meltplan.models.casting.search.lots import lots_for, runs_on

MOVE_SHARES = {
    kernels.RELOCATE: 20,
    kernels.SWAP: 20,
    kernels.RETIME: 10,
    kernels.MERGE: 8,
    kernels.SPLIT: 10,
    kernels.REBALANCE: 20,
    kernels.DISSOLVE: 5,
    kernels.TOP_UP: 5,
    kernels.OVERTIME: 12,
}
STAGES = 100  # temperatures in a cooling, at the least
LONGEST_STAGE = 15_000  # moves: some 40 ms, after which the clock is read and the halves are joined
SHORTEST_SHARED_STAGE = 2_000  # moves that repay handing work to a second thread
QUENCH = 0.03  # the last share of a cooling takes only improvements
MACHINES_TO_SPLIT = 64  # with fewer, half of the spare melt is too little room for a lot to move in
LEGS = 8  # of a cooling; rival boards are compared after each


class Annealer:
    def __init__(self, problem: Problem, anchor: Anchor, start: list[Run], random: np.random.Generator) -> None:
        """Begin from `start`, and add lots in due-date order for the demand that it leaves unmet."""
        self.problem, self.random, self.ring = problem, random, halves.machine_ring(problem)
        self.board = empty_board(problem, anchor.shots, anchor.change_cost)
        self.board.dice[0] = random.integers(2**63)
        by_due_date = np.lexsort((-problem.demands["weight"], problem.demands["shift"]))
        owners = problem.demands["product"].copy()
        kernels.construct(self.board, *lots_for(problem, self.board, start), by_due_date, owners)
        shares = MOVE_SHARES if problem.overtime_min.any() else MOVE_SHARES | {kernels.OVERTIME: 0}
        self.wheel = np.repeat(list(shares), list(shares.values()))
        self._anneal(self.board, 0, 1.0)  # compiles now, if it must, and not on a cooling's clock

    @property
    def lots(self) -> int:
        return max(int(self.board.machines["lots"].sum()), 1)

    def cost(self) -> float:
        """Of the plan on the board, near enough to show progress."""
        board, problem = self.board, self.problem
        good = np.diff(board.levels["net"], prepend=problem.products["stock"][:, None]) + problem.due_pieces
        runs = (board.runs[m, : board.lots["runs"][m, :lots].sum()] for m, lots in enumerate(board.machines["lots"]))
        return problem.stock_cost(good) + float(sum(own["cost"].sum() for own in runs))

    def runs(self) -> list[Run]:
        return runs_on(self.board)

    def cool(self, hot: float, cold: float, moves: int, seconds: float = math.inf, cores: int = 2) -> Iterator[None]:
        """Anneal from `hot` to `cold`, for so many moves on each core or so many seconds. Yields after each stage."""
        stage = max(min(moves // STAGES, LONGEST_STAGE, int(min(seconds, 60) * 1500)), 1)
        shared = cores > 1 and stage >= SHORTEST_SHARED_STAGE
        work = (
            self._alone if not shared else self._in_halves if len(self.ring) >= MACHINES_TO_SPLIT else self._as_rivals
        )
        with ThreadPoolExecutor(1) as second_core:
            for leg, stages in groupby(_stages(moves // stage, seconds), key=_leg):
                temperatures = (
                    hot * (cold / hot) ** (spent / (1 - QUENCH)) if leg < LEGS else 1e-9 for spent in stages
                )
                yield from (work if leg < LEGS else self._alone)(second_core, temperatures, stage)

    def _alone(self, _: Executor, temperatures: Iterable[float], moves: int) -> Iterator[None]:
        for temperature in temperatures:
            self._anneal(self.board, moves, temperature)
            yield

    def _as_rivals(self, second_core: Executor, temperatures: Iterable[float], moves: int) -> Iterator[None]:
        """Two copies go their own ways, and the one that ends cheaper goes on."""
        rivals, changes = (self.board, self.board.copy()), np.zeros(2)
        rivals[1].dice[0] = self.random.integers(2**63)
        for temperature in temperatures:
            changes += self._anneal_both(second_core, rivals, moves, temperature)
            self.board = rivals[changes.argmin()]
            yield

    def _in_halves(self, second_core: Executor, temperatures: Iterable[float], moves: int) -> Iterator[None]:
        for temperature in temperatures:
            pair = halves.split(self.board, self.ring, self.random)
            self._anneal_both(second_core, pair, moves, temperature)
            halves.join(self.board, pair)
            yield

    def _anneal_both(
        self, second_core: Executor, pair: tuple[Board, Board], moves: int, temperature: float
    ) -> list[float]:
        other = second_core.submit(self._anneal, pair[1], moves, temperature)
        return [self._anneal(pair[0], moves, temperature), other.result()]

    def _anneal(self, board: Board, moves: int, temperature: float) -> float:
        # Making a second machine give way pays where few machines fight over the melt.
        exhausted = board.melt_left_kg < board.routes["shot_kg"].max()
        sharing = min(0.5, 2 * float(exhausted.mean()) / len(board.machines))
        return kernels.anneal(board, self.wheel, moves, temperature, sharing)


def _stages(most: int, seconds: float) -> Iterator[float]:
    """The share of a cooling that is spent as each stage begins."""
    began = time.monotonic()
    for done in count():
        if (spent := max(done / most, (time.monotonic() - began) / seconds)) >= 1:
            return
        yield spent


def _leg(spent: float) -> int:
    """LEGS itself is the quench."""
    return min(int(LEGS * spent / (1 - QUENCH)), LEGS)
