"""How a good foreman plans with no solver: the product that runs out first goes on next, in a lot for some days.

It heeds stock, mounted dies, downtime and melt. It knows nothing of services, crews or operators: the evaluator cuts
what they forbid.
"""

from dataclasses import dataclass

import numpy as np

from meltplan.models.casting.evaluation import EvaluatedPlan, as_runs, evaluate
from meltplan.models.casting.problem import NEGLIGIBLE_PIECES, NONE, Problem

URGENT_DAYS, AHEAD_DAYS = 0.5, 1.5  # a lot gives way to a product with so little slack, if it has this much more


@dataclass(frozen=True)
class Rule:
    early_days: float  # a lot starts when it has only this many working days to spare
    cover_days: float  # and covers the orders of this many more
    margin: float = 0.1  # on pieces and on minutes, for scrap and slow dies

    def plan(self, problem: Problem) -> EvaluatedPlan:
        board = _Board(problem, self)
        for shift in range(len(problem.shifts)):
            held = set(problem.modes["die"][board.mounted[board.mounted != NONE]])
            for machine in sorted(range(len(problem.machines)), key=board.urgency):
                board.fill(machine, shift, held)
        return evaluate(
            problem, as_runs(**dict(zip(("mode", "shift", "setup_min", "shots"), board.runs.T, strict=True)))
        )


def best_rule(problem: Problem) -> EvaluatedPlan:
    """The plan of the rule whose settings suit this plant best."""
    plans = (Rule(early, cover, margin=0).plan(problem) for early in (1, 2, 4, 8) for cover in (1, 2, 4, 8))
    return min(plans, key=lambda plan: plan.cost)


class _Board:
    """The plan so far. Its clock counts working minutes."""

    def __init__(self, problem: Problem, rule: Rule) -> None:
        self.problem, self.rule, self.runs = problem, rule, np.zeros((0, 4))
        self.lacking = problem.due_so_far - problem.products["stock"][:, None]  # [product, shift]
        self.mounted, self.setup_left_min = (problem.machines[name].copy() for name in ("mounted", "setup_left_min"))
        self.melt_kg = problem.budgets.copy()
        self.ends = problem.minutes.max(axis=0).cumsum()
        kg_a_min = np.maximum(problem.budgets[problem.modes["alloy"]].sum(axis=1) / self.ends[-1], 1e-9)
        self.cycle_min = np.maximum(problem.modes["cycle_min"], problem.modes["shot_kg"] / kg_a_min)
        starts = problem.shifts["start_h"]
        shifts_a_day = (np.searchsorted(starts, starts + 24) - np.arange(len(starts))).max()
        self.day_min = shifts_a_day * self.ends[-1] / len(starts)
        self.early_min, self.cover_min = rule.early_days * self.day_min, rule.cover_days * self.day_min

    def urgency(self, machine: int) -> float:
        """The machine whose product runs out first has the first call on the melt."""
        return np.inf if self.mounted[machine] == NONE else self._slack(self.mounted[machine], 0)

    def fill(self, machine: int, shift: int, held: set[int]) -> None:
        """Give a machine its runs for a shift. `held` are the dies that are on a machine at some time in it."""
        minutes = self.problem.minutes[machine, shift]
        while minutes > 1 and (mode := self._next(machine, shift, minutes, held)) != NONE:
            row = self.problem.mode_rows[mode]
            if mode != self.mounted[machine]:
                self.mounted[machine], self.setup_left_min[machine] = mode, row["setup_min"]
                held.add(row["die"])
            setup_min, wanted = min(minutes, self.setup_left_min[machine]), self._lot(mode, self.ends[shift] - minutes)
            melt_kg = self.melt_kg[row["alloy"], shift]
            shots = int(min(wanted, (minutes - setup_min) / row["cycle_min"], melt_kg / (row["shot_kg"] or 1e-9)))
            self.runs = np.vstack([self.runs, (mode, shift, setup_min, shots)])
            self.setup_left_min[machine] -= setup_min
            self.melt_kg[row["alloy"], shift] -= shots * row["shot_kg"]
            for product, good in self.problem.yields[mode].items():
                self.lacking[product] -= shots * good
            minutes = (minutes - setup_min - shots * row["cycle_min"]) * (shots == wanted)

    def _next(self, machine: int, shift: int, minutes: float, held: set[int]) -> int:
        """The die that is on finishes its lot, unless it is well ahead and another is about to be late."""
        modes, on, now = self.problem.modes, int(self.mounted[machine]), self.ends[shift] - minutes
        has_melt = self.melt_kg[modes["alloy"], shift] >= modes["shot_kg"] * minutes / modes["cycle_min"] / 4
        free = [
            int(mode)
            for mode in np.flatnonzero((modes["machine"] == machine) & has_melt)
            if modes["die"][mode] not in held
        ]
        slack, urgent = min(
            ((self._slack(mode, now) - self.problem.mode_rows[mode]["setup_min"], mode) for mode in free),
            default=(np.inf, NONE),
        )
        if on != NONE and self._lot(on, now):
            gives_way = slack < URGENT_DAYS * self.day_min and self._slack(on, now) > slack + AHEAD_DAYS * self.day_min
            return urgent if gives_way else on
        return urgent if slack < self.early_min and self._lot(urgent, now) else NONE

    def _shots(self, mode: int) -> np.ndarray:
        """[shift]: the shots that the orders due by then still need."""
        needs = [
            np.where(self.lacking[product] >= NEGLIGIBLE_PIECES, self.lacking[product] / good, 0)
            for product, good in self.problem.yields[mode].items()
        ]
        return np.asarray(np.ceil(np.max(needs, axis=0) * (1 + self.rule.margin)))

    def _slack(self, mode: int, now: float) -> float:
        """Minutes until casting must start, if no order is to be late."""
        shots = self._shots(mode)
        return float((self.ends - now - shots * self.cycle_min[mode])[shots > 0].min(initial=np.inf))

    def _lot(self, mode: int, now: float) -> int:
        return int(self._shots(mode)[self.ends <= now + self.early_min + self.cover_min].max(initial=0))
