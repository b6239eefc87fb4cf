"""Why each late or short order is so, and the smallest remedy found."""

import time
from collections.abc import Hashable
from typing import Any

import pandas as pd

from meltplan.models.advice import wording
from meltplan.models.advice.diagnosis import Diagnosis, Need
from meltplan.models.advice.hurry import hurry
from meltplan.models.advice.remedy import smallest_remedy
from meltplan.models.advice.standing import Standing
from meltplan.models.casting.outcome.orders import NEGLIGIBLE_PIECES, serve_orders
from meltplan.models.plant import Plant

Row = dict[Hashable, Any]
ORDER_COLUMNS = {
    "line": "int64",
    **dict.fromkeys(["order", "product"], "str"),
    "due": "datetime64[us]",
    "status": "str",
    **dict.fromkeys(["days_late", "late_pieces", "short", "late_cost"], "float64"),
}
ANSWER_COLUMNS = {
    **dict.fromkeys(["limit", "resource"], "str"),
    "amount": "float64",
    **dict.fromkeys(["unit", "cause", "remedy", "check"], "str"),
    "confirmed": "bool",
    "cost_change": "float64",
}


def why_late(
    plant: Plant, schedule: pd.DataFrame, frozen: int, seconds: float, order: str | None = None
) -> pd.DataFrame:
    """A row for each late or short line (of one `order`, if given), the costliest first.

    All are explained by arithmetic. Then they are confirmed by solving, one by one, for as long as `seconds` last.
    """
    deadline = time.monotonic() + seconds
    standing = Standing.of(plant, schedule, frozen)
    lines = [line for line in _late_lines(standing) if order in (None, line["order"])]
    diagnosis = Diagnosis(standing)
    for line in lines:
        answer = wording.estimated(diagnosis, diagnosis.find(line["need"]), line)
        line.update(answer._asdict().items(), check="not tried")

    longest = 0.0
    for line in lines:
        if (started := time.monotonic()) + longest >= deadline:
            break
        if line["limit"] != "routing":
            line.update(_confirm(standing, line).items())
            longest = max(longest, time.monotonic() - started)
    columns = ORDER_COLUMNS | ANSWER_COLUMNS
    table = pd.DataFrame(lines, columns=list(columns))
    return table.assign(confirmed=table["check"] == "confirmed").astype(columns)


def _late_lines(standing: Standing) -> list[Row]:
    problem, runs = standing.problem, standing.runs
    products = problem.product_names[standing.routes["product"]]
    good = pd.DataFrame({"shift": problem.shift_names[runs["shift"]], "product": products, "good": standing.good})
    orders = serve_orders(standing.plant, good)
    orders = orders.assign(line=standing.plant.orders.index.get_indexer(orders.index))
    lines = orders[orders["status"].isin(["late", "short"])].to_dict("records")
    for line in lines:
        product, due_shift = problem.product_names.get_loc(line["product"]), line["due_shift"]
        assert isinstance(product, int)
        missing = (line["needed"] - standing.supply[product]).clip(0, line["pieces"])
        piece_days = missing[due_shift:] @ problem.late_days[due_shift:]
        line["late_cost"] = piece_days * line["weight"] * problem.products["late_cost"][product]
        line["need"] = Need(product, due_shift, line["needed"], int((missing >= NEGLIGIBLE_PIECES).sum()))
    return sorted(lines, key=lambda line: -line["late_cost"])


def _confirm(standing: Standing, line: Row) -> dict[str, Any]:
    """Solve with the order put first, and then with a remedy, until a verified plan has it on time."""
    need: Need = line["need"]
    plan = hurry(standing, need.product, need.wanted(standing))
    diagnosis, remedy = Diagnosis(plan), None
    if not need.is_met(plan) and (found := smallest_remedy(diagnosis, need)):
        remedy, plan = found
    if not need.is_met(plan) or not plan.keeps_up_with(standing):
        return {"check": "failed"}
    cost_change = plan.verdict.cost - standing.verdict.cost
    if remedy and remedy.limits:
        answer = wording.limited(diagnosis, remedy, line, cost_change)
    else:
        answer = wording.rearranged(standing, plan, line)
    return {**answer._asdict(), "check": "confirmed", "cost_change": cost_change}
