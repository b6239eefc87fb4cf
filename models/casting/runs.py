"""A schedule in a problem's numbers, and its way to and from a table of names."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import Floats, Ints, Problem
from meltplan.models.tables import PLAN


class Run(NamedTuple):
    """Runs of one machine and shift are worked in the order listed. An empty run keeps a die on its machine."""

    shift: int
    route: int
    setup_min: float
    warmup_shots: int
    shots: int

    @property
    def is_empty(self) -> bool:
        return not (self.setup_min or self.warmup_shots or self.shots)


def to_runs(problem: Problem, schedule: pd.DataFrame) -> list[Run]:
    """The runs that lie in the problem's shifts and on its routes, in order of shift."""
    table = PLAN.complete(schedule)
    table = table.assign(shift=problem.shift_names.get_indexer(pd.Index(table["shift"])))
    table = table[table["shift"] >= 0].sort_values(["shift", "machine", "position"])
    columns = ["shift", "product", "machine", "setup_min", "warmup_shots", "shots"]
    return [
        Run(shift, problem.route_of[product, machine], *amounts)
        for shift, product, machine, *amounts in table[columns].itertuples(index=False)
        if (product, machine) in problem.route_of
    ]


def to_schedule(problem: Problem, runs: Iterable[Run]) -> pd.DataFrame:
    table = pd.DataFrame(list(runs), columns=list(Run._fields)).astype({"shift": int, "route": int})
    routes = problem.routes[table["route"].to_numpy()]
    table = table.assign(machine=routes["machine"], product=problem.product_names[routes["product"]])
    table = table.sort_values(["shift", "machine"], kind="stable")
    return PLAN.complete(
        table.assign(
            position=table.groupby(["shift", "machine"]).cumcount() + 1,
            shift=problem.shift_names[table["shift"].to_numpy()],
            machine=problem.machine_names[table["machine"].to_numpy()],
        )
    )


def shots_cast(problem: Problem, runs: Iterable[Run]) -> Ints:
    """[route, shift]"""
    shots = np.zeros(problem.pinned.shape, np.int64)
    for run in runs:
        shots[run.route, run.shift] += run.shots
    return shots


def good_pieces(problem: Problem, runs: Iterable[Run]) -> Floats:
    """[product, shift]"""
    good = np.zeros((len(problem.products), len(problem.days)))
    np.add.at(good, problem.routes["product"], shots_cast(problem, runs) * problem.routes["good_per_shot"][:, None])
    return good


def busy_minutes(problem: Problem, runs: Iterable[Run]) -> Floats:
    """[machine, shift]"""
    busy = np.zeros_like(problem.minutes)
    machine, cycle_min = problem.routes["machine"].tolist(), problem.routes["cycle_min"].tolist()
    for run in runs:
        busy[machine[run.route], run.shift] += run.setup_min + (run.warmup_shots + run.shots) * cycle_min[run.route]
    return busy
