"""Why each late or short order is so, and the smallest remedy found."""

import time
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from meltplan.models.advice import wording
from meltplan.models.advice.diagnosis import Diagnosis, Finding, Need
from meltplan.models.advice.hurry import hurry, judge
from meltplan.models.advice.standing import SLACK, Standing, sum_by
from meltplan.models.casting.outcome.orders import NEGLIGIBLE_PIECES, serve_orders
from meltplan.models.casting.problem import Floats
from meltplan.models.casting.verify import Verdict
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
        line |= answer._asdict() | {"check": "not tried"}

    longest, before = 0.0, None
    for line in lines:
        if (started := time.monotonic()) + longest >= deadline:
            break
        if line["limit"] != "routing":
            before = before or judge(standing, frozen)
            line |= _confirm(standing, before, line)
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


def _confirm(standing: Standing, before: Verdict, line: Row) -> dict[str, Any]:
    """Solve with the order put first, and then with one remedy after another, until a verified plan has it on time."""
    need: Need = line["need"]
    wanted = np.where(np.arange(len(standing.problem.days)) >= need.due_shift, need.pieces, -np.inf)
    hurried = hurry(standing, need.product, wanted)
    if _meets(hurried, need) and not (after := judge(hurried, standing.frozen)).broken:
        return _confirmed(wording.rearranged(standing, hurried, before, after, line), before, after)

    diagnosis = Diagnosis(hurried)
    for finding in _remedies(diagnosis, need):
        relieved = hurry(finding.relieve(hurried), need.product, wanted)
        if _meets(relieved, need):
            used = _as_used(finding, replace(hurried, schedule=relieved.schedule))
            after = judge(used.relieve(replace(hurried, schedule=relieved.schedule)), standing.frozen)
            if not after.broken and used.limits:
                return _confirmed(wording.limited(diagnosis, used, line), before, after)
            if not after.broken:
                return _confirmed(wording.rearranged(standing, relieved, before, after, line), before, after)
    return {"check": "failed"}


def _confirmed(answer: wording.Answer, before: Verdict, after: Verdict) -> dict[str, Any]:
    return {**answer._asdict(), "check": "confirmed", "cost_change": after.cost - before.cost}


def _meets(standing: Standing, need: Need) -> bool:
    return bool(need.pieces - standing.supply[need.product, need.due_shift] < NEGLIGIBLE_PIECES - SLACK)


def _remedies(diagnosis: Diagnosis, need: Need) -> Iterator[Finding]:
    """From the most hopeful to the most cautious: other runs make way; none moves; a die must be put back as well."""
    if _meets(diagnosis.standing, need):
        return
    unmoved = Diagnosis(diagnosis.standing, move_runs=False)
    longest_setup_min = diagnosis.standing.problem.routes["setup_min"].max()
    tried = set()
    for source, margin_min in [
        (diagnosis, 0),
        (unmoved, 0),
        (unmoved, longest_setup_min),
        (unmoved, 3 * longest_setup_min),
    ]:
        finding = source.find(need, margin_min)
        if finding and finding.limits:
            gist = finding.route, finding.lifted, *(round(amounts.sum(), 3) for amounts in finding.extra.values())
            if gist not in tried:
                tried.add(gist)
                yield finding


def _as_used(finding: Finding, plan: Standing) -> Finding:
    """The remedy cut down to what the plan really takes beyond the plant's own limits."""
    problem, shifts = plan.problem, len(finding.shots)
    routes, route = problem.routes, problem.routes[finding.route]

    def beyond(used: Floats, limit: Floats) -> Floats:
        return np.where(used > limit + SLACK, used - limit, 0)[:shifts]

    busy_min = sum_by(routes["machine"], plan.busy_min, len(problem.minutes))[route["machine"]]
    poured_kg = sum_by(routes["alloy"], plan.poured_kg, len(problem.melt_kg))[route["alloy"]]
    return replace(
        finding,
        extra={
            "machine": beyond(busy_min, (problem.minutes + problem.overtime_min)[route["machine"]]),
            "furnace": beyond(poured_kg, problem.melt_kg[route["alloy"]]),
            "crew": beyond(plan.setup_min.sum(axis=0), problem.crew_min),
        },
    )
