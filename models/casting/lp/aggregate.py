"""Lot sizing in coarse periods, with no sequence: what each mode casts.

It is a relaxation. Set-ups are spread over the shots of a usual lot, and pins, services and people are left out.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pulp

from meltplan.models.casting.lp.solver import run_solver
from meltplan.models.casting.lp.stock import Programme, Sum, balance_stock
from meltplan.models.casting.problem import CREW, Floats, Ints, Problem

MOST_COLUMNS = 12_000  # modes × periods
LEAST_PERIODS = 6


@dataclass(frozen=True, eq=False)
class AggregatePlan:
    ends: Ints  # [period]: its last shift
    shots: Floats  # [mode, period]
    supply: Floats  # [product, period]: the opening stock and all that is cast by its end
    minutes_per_shot: Floats  # [mode], with its share of set-ups


def period_ends(problem: Problem, wanted: Ints, stretch: float = 1.0) -> Ints:
    """The last shift, and as many of the `wanted` as the LP's size allows. With a `stretch` over 1, periods grow."""
    wanted = np.unique(np.append(wanted, len(problem.shifts) - 1))
    count = min(max(MOST_COLUMNS // max(len(problem.modes), 1), LEAST_PERIODS), len(wanted))
    skipped = (np.linspace(0, 1, count) ** stretch * (len(wanted) - count)).round().astype(np.int64)
    return np.asarray(wanted[np.arange(count) + skipped])


def aggregate_lp(problem: Problem, ends: Ints, seconds: float | None) -> AggregatePlan | None:
    """The plan for periods that end with the shifts `ends`; None if time runs out."""
    programme, modes, firsts = Programme("lot_sizing"), problem.modes, np.append(0, ends[:-1] + 1)
    rows = programme.rows
    most_needed = (problem.due_so_far + problem.buffers).max(axis=1) + problem.products["build_ahead"]
    lacking = most_needed > problem.products["stock"]
    minutes_per_shot = modes["cycle_min"] + problem.least_setup_min * _setups_per_shot(problem)
    made: dict[int, dict[int, Sum]] = {product: defaultdict(dict) for product in np.flatnonzero(lacking).tolist()}
    shots = {}
    for index, mode in enumerate(problem.mode_rows):
        wanted = made.keys() & problem.yields[index]
        for period, end in enumerate(ends.tolist() if wanted else ()):
            shots[index, period] = variable = programme.variable(1e-9 * minutes_per_shot[index])
            rows["minutes", mode["machine"], period][variable] = minutes_per_shot[index]
            rows["die", mode["die"], period][variable] = minutes_per_shot[index]
            rows["melt", mode["alloy"], period][variable] = mode["shot_kg"]
            for product in wanted:
                made[product][end][variable] = problem.yields[index][product]
    for product, by_end in made.items():
        balance_stock(programme, problem, product, ends.tolist(), by_end)

    overtime_min = np.add.reduceat(problem.overtime_min, firsts, axis=1)
    for machine, period in np.argwhere(overtime_min).tolist():
        cost = problem.settings.overtime_cost
        rows["minutes", machine, period][programme.variable(cost, most=overtime_min[machine, period])] = -1
    die_min = np.zeros(problem.copies.shape)
    np.maximum.at(die_min, modes["die"], (problem.minutes + problem.overtime_min)[modes["machine"]])
    limits = {"minutes": problem.minutes, "melt": problem.budgets[:CREW], "die": die_min * problem.copies}
    for name, by_shift in limits.items():
        for (owner, period), limit in np.ndenumerate(np.add.reduceat(by_shift, firsts, axis=1)):
            if np.isfinite(limit) and (name, owner, period) in rows:
                programme.require(rows[name, owner, period], pulp.LpConstraintLE, limit)
    if shots and not run_solver(programme.model(), problem.settings, seconds).proven:
        return None

    cast, good = np.zeros((len(modes), len(ends))), np.zeros((len(problem.products), len(ends)))
    for cell, variable in shots.items():
        cast[cell] = variable.varValue
    np.add.at(
        good, problem.outputs["product"], cast[problem.outputs["mode"]] * problem.outputs["good_per_shot"][:, None]
    )
    supply = problem.products["stock"][:, None] + good.cumsum(axis=1)
    return AggregatePlan(ends, cast, supply, minutes_per_shot)


def _setups_per_shot(problem: Problem) -> Floats:
    """[mode]: a usual lot is a week's orders of its product, or its usual order if that is more."""
    products, due = problem.first_products, problem.due_pieces
    weeks = max(problem.shifts["end_h"][-1] / (7 * 24), 1)
    pieces = due.sum(axis=1) / np.clip((due > 0).sum(axis=1), 1, weeks)
    shots = pieces[products] / problem.outputs["good_per_shot"][problem.modes["first_output"]]
    return np.asarray(
        np.divide(1, np.maximum(shots, problem.modes["min_shots"]), out=np.zeros(len(shots)), where=shots >= 1)
    )
