"""Lots as a planner handles them: one mounting of a die, cut in two wherever it stands idle for a whole shift."""

from dataclasses import dataclass

import numpy as np

from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import Records

Cell = tuple[int, int]  # a mode and a shift


@dataclass(frozen=True, eq=False)
class Lot:
    name: str
    machine: int
    mode: int
    runs: Records  # RUN

    @property
    def shots(self) -> int:
        return int(self.runs["shots"].sum())

    @property
    def first_shift(self) -> int:
        return int(self.runs["shift"][0])

    @property
    def last_shift(self) -> int:
        return int(self.runs["shift"][-1])

    def has(self, cell: Cell) -> bool:
        return cell[0] == self.mode and cell in self.cells

    @property
    def cells(self) -> list[Cell]:
        """Those in which it casts."""
        return [(self.mode, shift) for shift in self.runs["shift"][self.runs["shots"] > 0].tolist()]


def lots_of(plan: EvaluatedPlan, ids: list[str]) -> tuple[dict[str, Lot], list[str]]:
    """The lots by name, each machine's in their order; and the name of each run's lot, blank for an idle run.

    `ids` [run] are the work orders. Parts of one are named 270104-007, 270104-007/2 and so on.
    """
    open_shifts = (plan.problem.minutes > 0).cumsum(axis=1).tolist()
    machines, shifts, shots = plan.modes["machine"].tolist(), plan.runs["shift"].tolist(), plan.runs["shots"].tolist()
    parts: dict[str, list[list[int]]] = {}
    for run in np.flatnonzero(plan.run_min > 0).tolist():
        own = parts.setdefault(ids[run], [[]])
        if own[-1] and shots[last := own[-1][-1]]:
            so_far = open_shifts[machines[run]]
            if so_far[max(shifts[run] - 1, shifts[last])] > so_far[shifts[last]]:
                own.append([])
        own[-1].append(run)

    lots, names = {}, [""] * len(ids)
    for order, own in parts.items():
        for number, runs in enumerate(own, 1):
            name = order if number == 1 else f"{order}/{number}"
            lots[runs[0]] = Lot(name, machines[runs[0]], int(plan.runs["mode"][runs[0]]), plan.runs[runs])
            for run in runs:
                names[run] = name
    return {lots[first].name: lots[first] for first in sorted(lots)}, names
