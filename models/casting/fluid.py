"""What a minute and a kilogram are worth in a plant with no set-ups, by a coarse LP.

In an overloaded plant, the prices that give a good bound are too far from zero for subgradient steps to find.
"""

import numpy as np
from scipy import optimize, sparse

from meltplan.models.casting.problem import Floats, Problem

MOST_COLUMNS = 15_000  # routes × periods; shifts are pooled into periods to stay under it


def fluid_prices(problem: Problem, seconds: float) -> tuple[Floats, Floats] | None:
    """[machine, shift] prices of a minute and [alloy, shift] prices of a kilogram; None if time runs out."""
    routes, products, shifts = problem.routes, problem.products, len(problem.days)
    periods = min(max(MOST_COLUMNS // len(routes), 4), shifts)
    period_of = np.arange(shifts) * periods // shifts
    pool = np.eye(periods)[period_of]  # [shift, period]

    def each_period(owner: str, owners: int, amount: str) -> sparse.coo_array:
        per_shot = sparse.coo_array((routes[amount], (routes[owner], np.arange(len(routes)))), (owners, len(routes)))
        return sparse.coo_array(sparse.kron(per_shot, sparse.eye_array(periods)))

    # Columns are the shots, then the stock and then the backlog at the end of each period.
    carried = sparse.kron(sparse.eye_array(len(products)), sparse.eye_array(periods, k=-1) - sparse.eye_array(periods))
    balance = sparse.hstack([each_period("product", len(products), "good_per_shot"), carried, -carried])
    due = problem.due_pieces @ pool
    due[:, 0] -= products["stock"]
    machines = len(problem.minutes)
    use = sparse.vstack(
        [each_period("machine", machines, "cycle_min"), each_period("alloy", len(problem.melt_kg), "shot_kg")]
    )
    limits = np.vstack([problem.minutes + problem.overtime_min, np.minimum(problem.melt_kg, 1e12)]) @ pool
    holding = np.outer(products["holding_cost"], problem.days @ pool)
    late = np.outer(products["late_cost"], problem.late_days @ pool)
    result = optimize.linprog(  # type: ignore[call-overload]  # the stubs know no sparse matrices
        np.concatenate([np.zeros(use.shape[1]), holding.ravel(), late.ravel()]),
        A_ub=sparse.hstack([use, sparse.coo_array((use.shape[0], 2 * due.size))]),
        b_ub=limits.ravel(),
        A_eq=balance,
        b_eq=due.ravel(),
        options={"time_limit": seconds},
    )
    if not result.success:
        return None
    prices = np.maximum(-result["ineqlin"].marginals, 0).reshape(limits.shape)[:, period_of]
    return prices[:machines], prices[machines:]
