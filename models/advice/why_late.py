"""Why each late or short order is so, and the smallest remedy found."""

import time
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from meltplan.models.advice import wording
from meltplan.models.advice.expedite import expedite
from meltplan.models.advice.remedy import Need, find_remedy
from meltplan.models.advice.stations import Delays, Queue, least_minutes, with_more_minutes, without_stops
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.capacity import clock_room_min
from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.obstacles import obstacle
from meltplan.models.casting.problem import Floats, number_of
from meltplan.models.outcome.finished import far_lines
from meltplan.models.outcome.orders import ready_lines, serve_orders
from meltplan.models.planning.look_ahead import outlook
from meltplan.models.plant import Plant
from meltplan.models.steps.backward import foundry, lines_of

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
    served = ready_lines(plant, plan.supply)
    lines = _late_lines(plant, plan, served[served["order"] == order] if order else served)
    for line in lines:
        if need := line["need"]:
            pieces = need.pieces - plan.supply[need.product, need.shift]
            line["obstacle"] = obstacle(plan, need.product, need.shift, pieces, frozen)
        line.update(wording.estimated(plant, plan, line)._asdict().items(), check="not tried")

    longest, room_min = 0.0, clock_room_min(plant)
    for line in lines:
        if (started := time.monotonic()) + longest >= deadline:
            break
        search = Search(plant, plan, frozen, line, room_min, served, deadline)
        if line["need"] and line["limit"] not in ("routing", "station"):
            line.update(search.in_the_foundry().items())
        if line["delay"] and line["delay"].queue and line["in_reach"] and line["check"] != "confirmed":
            line.update({"check": "failed"} if line["check"] == "not tried" else {})
            line.update(search.at_the_station(line["delay"].queue).items())
        longest = max(longest, time.monotonic() - started)
    for line in lines:
        line["cause"] += wording.remarks(plan, line, speeds)
    lines += [line for line in _far_lines(plant, plan) if order in (None, line["order"])]
    table = pd.DataFrame(lines, columns=list(COLUMNS))
    return table.assign(confirmed=table["check"] == "confirmed").astype(COLUMNS)


def _late_lines(plant: Plant, plan: EvaluatedPlan, served: pd.DataFrame) -> list[Row]:
    """Each with what it `need`s of the foundry, if that is behind, and the `delay` of its steps, if it has any."""
    problem, late = plan.problem, served[served["status"].isin(["late", "short"])]
    late = late.assign(row=late.index, line=plant.orders.index.get_indexer(late.index))
    with_steps = late["product"].isin(plant.steps["product"]) & ~late["in_stock"]
    delays, behind = Delays(plant, plan.supply) if with_steps.any() else None, _behind(plant, plan)
    lines = late.to_dict("records")
    for line, has_steps in zip(lines, with_steps, strict=True):
        product, wanted = number_of(problem.product_names, line["product"]), behind.get(line["row"], [])
        piece_days = sum(
            (batch["needed"] - plan.supply[product, batch["due_shift"] :]).clip(0, batch["pieces"])
            @ problem.shifts["late_days"][batch["due_shift"] :]
            for batch in wanted
        )
        delay = line["delay"] = delays.of(line["row"], line["due"]) if delays and has_steps else None
        piece_days = max(piece_days, line["late_pieces"] * line["days_late"] * (has_steps or line["in_stock"]))
        line["late_cost"] = piece_days * line["weight"] * problem.products["late_cost"][product]
        line["need"], line["ready_shift"] = _need(product, wanted), max((b["ready_shift"] for b in wanted), default=0)
        line["in_reach"] = line["due"] >= plant.shifts["end"].iloc[0] if delay is None else not delay.lead_hours
    return sorted(lines, key=lambda line: -line["late_cost"])


def _behind(plant: Plant, plan: EvaluatedPlan) -> dict[int, list[Row]]:
    """By row of `plant.orders`: the foundry's orders for it that are cast late or short, in their order."""
    cast, found = serve_orders(casting := foundry(plant), plan.supply), defaultdict(list)
    cast = cast[cast["status"].isin(["late", "short"])]
    for row, batch in zip(lines_of(casting)[cast.index], cast.to_dict("records"), strict=True):
        found[row].append(batch)
    return found


def _need(product: int, batches: list[Row]) -> Need | None:
    stairs = tuple((batch["due_shift"], batch["needed"]) for batch in batches)
    return Need(product, *stairs[-1], earlier=stairs[:-1]) if stairs else None


@dataclass(frozen=True, eq=False)
class Search:
    """For a remedy for one line. Each method gives the fields of the line that it has found out."""

    plant: Plant
    plan: EvaluatedPlan
    frozen: int
    line: Row
    room_min: Floats
    served: pd.DataFrame  # `ready_lines`, as the plan is
    deadline: float

    def in_the_foundry(self) -> dict[str, Any]:
        """Look for a plan that has the line on time; if none can, for one that has it a shift sooner."""
        plant, plan, line, need = self.plant, self.plan, self.line, self.line["need"]
        limit, lacking = line["obstacle"].limit, line["amount"]
        remedy = line["in_reach"] and find_remedy(plan, self.frozen, need, self.room_min, limit, lacking)
        if remedy and (line["delay"] is None or self._is_on_time(plant, remedy.plan.supply)):
            answer = wording.remedied(plant, plan, line, remedy)
            return {**answer._asdict(), "check": "confirmed", "cost_change": remedy.plan.cost - plan.cost}
        sooner = replace(need, shift=line["ready_shift"] - 1, earlier=())
        if sooner.shift >= need.shift + line["in_reach"] and (
            remedy := find_remedy(plan, self.frozen, sooner, self.room_min, limit)
        ):
            ready = ready_lines(plant, remedy.plan.supply)["ready"][line["row"]]
            if not pd.isna(ready) and not ready >= line["ready"]:
                words = wording.sooner(plant, plan, line | {"need": sooner}, remedy, ready)
                return {"remedy": words, "check": "sooner", "cost_change": remedy.plan.cost - plan.cost}
        return {"check": "failed"}

    def at_the_station(self, queue: Queue) -> dict[str, Any]:
        """Castings are timed for the station as it is, so a faster station may need them sooner."""
        plant, supply, line = self.plant, self.plan.supply, self.line
        if (running := without_stops(plant, queue)) and self._can_be_cast_for(running):
            return {**wording.station_back(queue)._asdict(), "check": "confirmed"}
        at_once = supply.copy()
        product = number_of(self.plan.problem.product_names, line["product"])
        at_once[product] = max(supply[product, -1], self.plan.problem.due_so_far[product, -1])
        found: list[wording.Answer] = []
        # Minutes in an early shift are of no use if the castings cannot come sooner.
        spans = [queue, *[queue._replace(shifts=queue.shifts[-1:])] * (len(queue.shifts) > 1)]
        for span in spans if queue.shifts and queue.station in plant.station_names else ():
            for castings in (at_once, supply):
                minutes = least_minutes(span, partial(self._suffice, span, castings), self.deadline)
                if minutes and self._can_be_cast_for(with_more_minutes(plant, span, minutes)):
                    found.append(wording.station_minutes(span, minutes))
                    break
            if found and found[0].amount <= queue.lacking_min + len(queue.shifts):  # no less can do
                break
        return {**min(found, key=lambda answer: answer.amount)._asdict(), "check": "confirmed"} if found else {}

    def _suffice(self, queue: Queue, supply: Floats, minutes: int) -> bool:
        return self._is_on_time(with_more_minutes(self.plant, queue, minutes), supply)

    def _can_be_cast_for(self, plant: Plant) -> bool:
        if self._is_on_time(plant, self.plan.supply):
            return True
        plan = evaluate_schedule(build_problem(plant), self.plan.schedule, self.frozen)
        product = number_of(plan.problem.product_names, self.line["product"])
        need = _need(product, _behind(plant, plan).get(self.line["row"], []))
        return need is not None and self._is_on_time(
            plant, expedite(plan, plan.problem, self.frozen, product, need.wanted(len(plant.shifts))).supply
        )

    def _is_on_time(self, plant: Plant, supply: Floats) -> bool:
        """And so is every line that was."""
        rows = [self.line["row"], *self.served.index[self.served["status"] == "on_time"]]
        return bool(ready_lines(plant, supply)["status"][rows].isin(["on_time", "outside"]).all())


def _far_lines(plant: Plant, plan: EvaluatedPlan) -> list[Row]:
    """Late lines past the horizon. The look-ahead has no sequence, so there is nothing to confirm."""
    found = outlook(casting := foundry(plant), plan.supply[:, -1])
    if found.orders.empty:
        return []
    late = far_lines(plant, plan.supply, found.orders).query("status == 'late'")
    cast_late = lines_of(casting)[found.orders.index[found.orders["status"] == "late"]]
    orders = plant.orders.loc[late.index, ["order", "product", "due"]].join(late)
    orders = orders.assign(line=plant.orders.index.get_indexer(late.index), short=0.0, check="not tried")
    answers = (
        (line, wording.far(plan, line, found.load) if is_cast_late else wording.far_steps(plant, line))
        for line, is_cast_late in zip(orders.to_dict("records"), late.index.isin(cast_late), strict=True)
    )
    return [line | dict(answer._asdict().items()) for line, answer in answers]
