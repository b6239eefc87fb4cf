"""Run the compiled search: build a first plan, then cool it, on one core or two."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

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
QUENCH = 0.03  # the last share of a cooling takes only improvements
MACHINES_TO_SPLIT = 8
BIAS = 1.0


class Annealer:
    def __init__(self, problem: Problem, anchor: Anchor, start: list[Run], random: np.random.Generator) -> None:
        """Begin from `start`, and add lots in due-date order for the demand that it leaves unmet."""
        self.problem, self.random = problem, random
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
        """Anneal from `hot` to `cold`, until the moves or the seconds are spent. Yields after each stage."""
        began, done = time.monotonic(), 0
        ring = (
            halves.machine_ring(self.problem) if cores > 1 and len(self.board.machines) >= MACHINES_TO_SPLIT else None
        )
        stage = max(min(moves // STAGES, LONGEST_STAGE, int(min(seconds, 60) * 2000)), 1)
        with ThreadPoolExecutor(1) as second_core:
            while (spent := max(done / moves, (time.monotonic() - began) / seconds)) < 1:
                quenching = spent > 1 - QUENCH
                temperature = 1e-9 if quenching else hot * (cold / hot) ** (spent / (1 - QUENCH))
                if ring is None or quenching or stage < 2000:
                    self._anneal(self.board, stage, temperature)
                    done += stage
                else:
                    pair = halves.split(self.board, ring, self.random)
                    other = second_core.submit(self._anneal, pair[1], stage, temperature)
                    self._anneal(pair[0], stage, temperature)
                    other.result()
                    halves.join(self.board, pair)
                    done += 2 * stage
                yield

    def _sharing(self, board: Board) -> float:
        """How often a move also makes another machine give way. That pays where few machines fight over the melt."""
        exhausted = board.melt_left_kg < board.routes["shot_kg"].max()
        return min(0.5, 2 * float(exhausted.mean()) / len(board.machines))

    def _anneal(self, board: Board, moves: int, temperature: float) -> None:
        kernels.anneal(board, self.wheel, moves, temperature, STATS, BIAS, self._sharing(board))


STATS = np.zeros((9, 3))
