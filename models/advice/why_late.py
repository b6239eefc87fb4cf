"""Why each late or short order is so, and the smallest remedy found."""

import time
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from meltplan.models.advice import wording
from meltplan.models.advice.remedy import Need, find_remedy
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.capacity import clock_room_min
from meltplan.models.casting.demand import open_orders
from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.look_ahead import outlook
from meltplan.models.casting.obstacles import obstacle
from meltplan.models.casting.outcome.orders import serve_orders
from meltplan.models.casting.problem import number_of
from meltplan.models.plant import Plant

Row = dict[Hashable, Any]
COLUMNS = {
    "line": "int64",
    **dict.fromkeys(["order", "product"], "str"),
    "due": "datetime64[us]",
    "status": "str",
    **dict.fromkeys(["days_late", "late_pieces", "short", "late_cost"], "float64"),
    **dict.fromkeys(["limit", "resource"], "str"),
    "amount": "float64",
    **dict.fromkeys(["unit", "cause", "remedy", "check"], "str"),
    "confirmed": "bool",
    "cost_change": "float64",
}


def why_late(
    plant: Plant,
    schedule: pd.DataFrame,
    frozen: int,
    seconds: float,
    order: str | None = None,
    speeds: Mapping[str, float] = {},
) -> pd.DataFrame:
    """A row for each late or short line (of one `order`, if given), the costliest first.

    Each gets a cause from what the plan leaves unused. Then remedies are sought by solving, line by line, for as long
    as `seconds` last. `speeds` are the dies' learnt rates, over their stated ones.
    """
    deadline = time.monotonic() + seconds
    plan = evaluate_schedule(build_problem(plant), schedule, frozen)
    lines = [line for line in _late_lines(plant, plan) if order in (None, line["order"])]
    for line in lines:
        need = line["need"]
        line["obstacle"] = obstacle(
            plan, need.product, need.shift, need.pieces - plan.supply[need.product, need.shift], frozen
        )
        line.update(wording.estimated(plant, plan, line)._asdict().items(), check="not tried")

    longest, room_min = 0.0, clock_room_min(plant)
    for line in lines:
        if (started := time.monotonic()) + longest >= deadline:
            break
        if line["limit"] != "routing":
            line.update(_confirm(plant, plan, frozen, line, room_min).items())
            longest = max(longest, time.monotonic() - started)
    for line in lines:
        line["cause"] += wording.slow_die(plan, line["obstacle"], speeds)
    lines += [line for line in _far_lines(plant, plan) if order in (None, line["order"])]
    table = pd.DataFrame(lines, columns=list(COLUMNS))
    return table.assign(confirmed=table["check"] == "confirmed").astype(COLUMNS)


def _late_lines(plant: Plant, plan: EvaluatedPlan) -> list[Row]:
    problem, orders = plan.problem, serve_orders(plant, plan.supply)
    orders = orders.assign(
        line=plant.orders.index.get_indexer(orders.index), in_reach=orders["due"] >= plant.shifts["end"].iloc[0]
    )
    lines = orders[orders["status"].isin(["late", "short"])].to_dict("records")
    for line in lines:
        product, due_shift = number_of(problem.product_names, line["product"]), line["due_shift"]
        missing = (line["needed"] - plan.supply[product]).clip(0, line["pieces"])
        piece_days = missing[due_shift:] @ problem.shifts["late_days"][due_shift:]
        line["late_cost"] = piece_days * line["weight"] * problem.products["late_cost"][product]
        line["need"] = Need(product, due_shift, line["needed"])
    return sorted(lines, key=lambda line: -line["late_cost"])


def _confirm(plant: Plant, plan: EvaluatedPlan, frozen: int, line: Row, room_min: Any) -> dict[str, Any]:
    """Look for a plan that has the line on time; if none can, for one that has it a shift sooner."""
    need: Need = line["need"]
    if line["in_reach"] and (remedy := find_remedy(plan, frozen, need, room_min, line["limit"], line["amount"])):
        answer = wording.remedied(plant, plan, line, remedy)
        return {**answer._asdict(), "check": "confirmed", "cost_change": remedy.plan.cost - plan.cost}
    sooner = replace(need, shift=line["ready_shift"] - 1)
    if sooner.shift >= need.shift + line["in_reach"] and (
        remedy := find_remedy(plan, frozen, sooner, room_min, line["limit"])
    ):
        words = wording.sooner(plant, plan, line | {"need": sooner}, remedy)
        return {"remedy": words, "check": "sooner", "cost_change": remedy.plan.cost - plan.cost}
    return {"check": "failed"}


def _far_lines(plant: Plant, plan: EvaluatedPlan) -> list[Row]:
    """Late lines past the horizon. The look-ahead has no sequence, so there is nothing to confirm."""
    found = outlook(plant, plan.supply[:, -1])
    if found.orders.empty:
        return []
    late = found.orders[found.orders["status"] == "late"]
    orders = open_orders(plant).loc[late.index, ["order", "product", "due"]].join(late)
    orders = orders.assign(line=plant.orders.index.get_indexer(late.index), short=0.0, check="not tried")
    lines = orders.to_dict("records")
    return [line | dict(wording.far(plan, line, found.load)._asdict().items()) for line in lines]
