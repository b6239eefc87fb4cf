"""The terms on which a plan was searched, as a table. From it and the plan, the verifier works out the prices again."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import NONE, Ints, Problem
from meltplan.models.planning.plan import Plan, Terms

COLUMNS = {
    **dict.fromkeys(["term", "shift", "machine", "product", "die"], "str"),
    **dict.fromkeys(["step", "quantity", "most", "rate"], "float64"),
}
BY_PRODUCT = {
    "late_order": "late_order_cost",
    "last_shift": "risk_cost",
    "last_shift_piece": "piece_risk_cost",
    "early": "excess_cost",
}
Rows = dict[str, Any]  # by column


def price_list(plan: Plan, terms: Terms) -> pd.DataFrame:
    """docs/operator/store.md says what each `term` means."""
    problem = terms.problem
    market, restarts = plan.steps.line.market if plan.steps else problem, problem.modes["restart_cost"]
    parts: list[Rows] = [
        *(
            {"term": term, "product": market.product_names, "rate": market.products[n]}
            for term, n in BY_PRODUCT.items()
        ),
        {"term": "restart", **_named(problem, np.arange(len(restarts))), "rate": restarts},
        {"term": "change", "shift": problem.shift_names, "rate": problem.shifts["change_cost"]},
        _released(problem),
        *(_of_steps(plan, terms) if plan.steps else _of_pins(plan.casting.problem, problem)),
    ]
    table = pd.concat([pd.DataFrame(part) for part in parts]).reindex(columns=list(COLUMNS)).astype(COLUMNS)
    return table[(table["rate"] != 0) | (table["term"] == "waiting")].reset_index(drop=True)


def _named(problem: Problem, modes: Ints) -> Rows:
    """As the schedule names them."""
    return {
        "machine": problem.machine_names[problem.modes["machine"][modes]],
        "product": problem.product_names[problem.first_products[modes]],
        "die": problem.die_names[problem.modes["die"][modes]],
    }


def _released(problem: Problem) -> Rows:
    baseline = problem.cells["baseline"]
    modes, shifts = np.nonzero((baseline != 0) & (problem.shifts["change_cost"] > 0))
    shots = np.where(baseline == NONE, np.nan, baseline)[modes, shifts]
    return {"term": "released", "shift": problem.shift_names[shifts], **_named(problem, modes), "quantity": shots}


def _of_steps(plan: Plan, terms: Terms) -> Iterator[Rows]:
    assert plan.steps is not None
    line, problem = plan.steps.line, terms.problem
    steps = [line.operations[operation].step for operation, _, _ in terms.released]
    yield {
        "term": "released",
        "shift": [problem.shift_names[shift] for _, _, shift in terms.released],
        "machine": [line.station_names[station] for _, station, _ in terms.released],
        "product": [step.product for step in steps if step],
        "step": [step.number for step in steps if step],
        "quantity": list(terms.released.values()),
    }
    wanted, ahead, rate = plan.castings_ahead(problem)
    yield {
        "term": "ahead",
        "product": problem.product_names,
        "quantity": wanted,
        "most": ahead,
        "rate": rate * (ahead > 0),
    }
    yield {"term": "later", "rate": [plan.steps.later_cost]}


def _of_pins(problem: Problem, searched: Problem) -> Iterator[Rows]:
    """The buffers and due dates that the search was given in place of the plant's own."""
    products, shifts = np.nonzero(searched.buffers != problem.buffers)
    cells = {"product": problem.product_names[products], "shift": problem.shift_names[shifts]}
    yield {"term": "buffer", **cells, "quantity": searched.buffers[products, shifts]}
    moved = (searched.due_pieces != problem.due_pieces) | (searched.firm_due != problem.firm_due)
    lines = searched.demands[moved.any(axis=1)[searched.demands["product"]]]
    cells = {"product": problem.product_names[lines["product"]], "shift": problem.shift_names[lines["shift"]]}
    yield {"term": "waiting", **cells, "quantity": lines["pieces"], "rate": lines["weight"]}
