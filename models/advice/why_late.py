"""Why each late or short order is so, and the smallest remedy found."""

import math
import time
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from meltplan.models.advice import wording
from meltplan.models.advice.expedite import expedite
from meltplan.models.advice.remedy import SupplyTarget, find_remedy, late_castings
from meltplan.models.advice.stations import Delays, Queue, least_minutes, with_more_minutes, without_stops
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.capacity import clock_room_min
from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.obstacles import obstacle
from meltplan.models.casting.problem import Floats, number_of
from meltplan.models.outcome.finished import finished_lines, goes_through_steps
from meltplan.models.outcome.orders import ready_lines
from meltplan.models.planning.draws import casting_problem, drawn_castings, required_castings
from meltplan.models.planning.look_ahead import outlook
from meltplan.models.planning.stages import with_castings_at_once, with_steps
from meltplan.models.plant import Plant
from meltplan.models.steps.plan import StepPlan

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
    steps: StepPlan | None = None,
) -> pd.DataFrame:
    """A row for each late or short line (of one `order`, if given), the costliest first.

    Each gets a cause from what the plan leaves unused. Then remedies are sought by solving, line by line, for as long
    as `seconds` last. `speeds` are the dies' learnt rates, over their stated ones. `steps` is the work after
    casting that goes with the schedule.
    """
    deadline = time.monotonic() + seconds
    plan = evaluate_schedule(casting_problem(plant), schedule, frozen)
    steps = steps or with_steps(plant, plan).steps
    served = ready_lines(plant, plan.supply, steps)
    late = served[served["status"].isin(["late", "short"]) & (served["order"] == order if order else True)]
    far = [line for line in _far_lines(plant, plan, served) if order in (None, line["order"])]
    delays, demand = Delays(steps) if steps and len(late) else None, required_castings(plant)
    if delays:
        demand = drawn_castings(delays.unhindered)
        plan = evaluate_schedule(build_problem(plant, demand), schedule, frozen)
    lines = _late_lines(plant, plan, late, late_castings(plant, demand, plan), delays)
    for line in lines:
        if target := line["target"]:
            pieces = target.pieces - plan.supply[target.product, target.shift]
            line["obstacle"] = obstacle(plan, target.product, target.shift, pieces, frozen)
        line.update(wording.estimated(plant, plan, line)._asdict().items(), check="not tried")

    longest, room_min = 0.0, clock_room_min(plant)
    for line in lines:
        if (started := time.monotonic()) + longest >= deadline:
            break
        search = Search(plant, plan, steps, frozen, line, room_min, served, deadline)
        if line["target"] and line["limit"] not in ("routing", "station", "component"):
            line.update(search.in_the_foundry().items())
        queue = line["delay"] and line["delay"].queue
        if queue and not queue.is_pinned and line["in_reach"] and line["check"] != "confirmed":
            line.update({"check": "failed"} if line["check"] == "not tried" else {})
            line.update(search.at_the_station(queue).items())
        longest = max(longest, time.monotonic() - started)
    for line in lines:
        line["cause"] += wording.remarks(plan, line, speeds)
    table = pd.DataFrame(lines + far, columns=list(COLUMNS))
    return table.assign(confirmed=table["check"] == "confirmed").astype(COLUMNS)


def _late_lines(
    plant: Plant, plan: EvaluatedPlan, late: pd.DataFrame, behind: dict[int, list[Row]], delays: Delays | None
) -> list[Row]:
    """Each with its `target` for the foundry, if that is behind, and the `delay` of its steps, if it has any."""
    problem, late_cost = plan.problem, plant.products.set_index("product")["late_cost"]
    late = late.assign(row=late.index, line=plant.orders.index.get_indexer(late.index))
    stepped = goes_through_steps(plant, late["product"]) & ~late["in_stock"]
    lines = late.to_dict("records")
    for line, has_steps in zip(lines, stepped, strict=True):
        wanted = behind.get(line["row"], [])
        product = number_of(problem.product_names, wanted[0]["product"] if wanted else line["product"])
        piece_days = sum(
            (batch["needed"] - plan.supply[product, batch["due_shift"] :]).clip(0, batch["pieces"])
            @ problem.shifts["late_days"][batch["due_shift"] :]
            for batch in wanted
        )
        delay = line["delay"] = delays.of(line["row"]) if delays and has_steps else None
        if has_steps or line["in_stock"]:
            piece_days = line["late_pieces"] * line["days_late"] + line["short"] * plant.settings.shortage_days
        line["late_cost"] = piece_days * line["weight"] * late_cost[line["product"]]
        line["casting_days"] = max((math.inf if b["status"] == "short" else b["days_late"] for b in wanted), default=0)
        line["target"], line["ready_shift"] = (
            SupplyTarget.of(problem, wanted),
            max((b["ready_shift"] for b in wanted), default=0),
        )
        line["in_reach"] = (
            line["due"] >= plant.shifts["end"].iloc[0] if delay is None else not (delay.lead_hours or delay.lacks)
        )
    return sorted(lines, key=lambda line: -line["late_cost"])


@dataclass(frozen=True, eq=False)
class Search:
    """For a remedy for one line. Each method gives the fields of the line that it has found out."""

    plant: Plant
    plan: EvaluatedPlan
    steps: StepPlan | None
    frozen: int
    line: Row
    room_min: Floats
    served: pd.DataFrame  # `ready_lines`, as the plan is
    deadline: float

    def in_the_foundry(self) -> dict[str, Any]:
        """Look for a plan that has the line on time; if none can, for one that has it a shift sooner."""
        plant, plan, line, target = self.plant, self.plan, self.line, self.line["target"]
        limit, lacking = line["obstacle"].limit, line["amount"]
        remedy = line["in_reach"] and find_remedy(plan, self.frozen, target, self.room_min, limit, lacking)
        if remedy and (line["delay"] is None or self._is_on_time(plant, remedy.plan)):
            answer = wording.remedied(plant, plan, line, remedy)
            return {**answer._asdict(), "check": "confirmed", "cost_change": remedy.plan.cost - plan.cost}
        sooner = replace(target, shift=line["ready_shift"] - 1, earlier=())
        if sooner.shift >= target.shift + line["in_reach"] and (
            remedy := find_remedy(plan, self.frozen, sooner, self.room_min, limit)
        ):
            ready = self._lines(plant, remedy.plan)["ready"][line["row"]]
            if not pd.isna(ready) and not ready >= line["ready"]:
                words = wording.sooner(plant, plan, line | {"target": sooner}, remedy, ready)
                return {"remedy": words, "check": "sooner", "cost_change": remedy.plan.cost - plan.cost}
        return {"check": "failed"}

    def at_the_station(self, queue: Queue) -> dict[str, Any]:
        """Castings are timed for the station as it is, so a faster station may need them sooner."""
        plant = self.plant
        if (running := without_stops(plant, queue)) and self._can_be_cast_for(running):
            return {**wording.station_back(queue)._asdict(), "check": "confirmed"}
        found: list[wording.Answer] = []
        # Minutes in an early shift are of no use if the castings cannot come sooner.
        spans = [queue, *[queue._replace(shifts=queue.shifts[-1:])] * (len(queue.shifts) > 1)]
        for span in spans if queue.shifts else ():
            for at_once in (True, False):
                minutes = least_minutes(span, partial(self._suffice, span, at_once), self.deadline)
                if minutes and self._can_be_cast_for(with_more_minutes(plant, span, minutes)):
                    found.append(wording.station_minutes(span, minutes))
                    break
            if found and found[0].amount <= queue.lacking_min + len(queue.shifts):  # no less can do
                break
        return {**min(found, key=lambda answer: answer.amount)._asdict(), "check": "confirmed"} if found else {}

    def _suffice(self, queue: Queue, at_once: bool, minutes: int) -> bool:
        plant = with_more_minutes(self.plant, queue, minutes)
        if not at_once:
            return self._is_on_time(plant, self.plan)
        return bool(finished_lines(self._unhindered(plant))["status"][self.line["row"]] == "on_time")

    def _can_be_cast_for(self, plant: Plant) -> bool:
        if self._is_on_time(plant, self.plan):
            return True
        demand = drawn_castings(self._unhindered(plant))
        plan = evaluate(build_problem(plant, demand), self.plan.runs)
        if (
            target := SupplyTarget.of(plan.problem, late_castings(plant, demand, plan).get(self.line["row"], []))
        ) is None:
            return False
        return self._is_on_time(
            plant, expedite(plan, plan.problem, self.frozen, target.product, target.wanted(len(plant.shifts)))
        )

    def _unhindered(self, plant: Plant) -> StepPlan:
        steps = self._steps(plant, self.plan)
        assert steps is not None
        return with_castings_at_once(steps)

    def _steps(self, plant: Plant, casting: EvaluatedPlan) -> StepPlan | None:
        return with_steps(plant, casting, self.steps.table if self.steps else None, self.frozen).steps

    def _lines(self, plant: Plant, casting: EvaluatedPlan) -> pd.DataFrame:
        return ready_lines(plant, casting.supply, self._steps(plant, casting))

    def _is_on_time(self, plant: Plant, casting: EvaluatedPlan) -> bool:
        """And so is every line that was."""
        rows = [self.line["row"], *self.served.index[self.served["status"] == "on_time"]]
        return bool(self._lines(plant, casting)["status"][rows].isin(["on_time", "outside"]).all())


def _far_lines(plant: Plant, plan: EvaluatedPlan, served: pd.DataFrame) -> list[Row]:
    """Late lines that only the look-ahead reaches. It has no sequence, so there is nothing to confirm."""
    found = outlook(plant, plan.supply[:, -1])
    if found.orders.empty:
        return []
    late = found.orders[
        (found.orders["status"] == "late") & (served["status"].reindex(found.orders.index) == "outside")
    ]
    orders = plant.orders.loc[late.index, ["order", "product", "due"]].join(late)
    castings = required_castings(plant).lines.groupby("line")["product"].first().reindex(late.index)
    orders = orders.assign(
        line=plant.orders.index.get_indexer(late.index), short=0.0, check="not tried", casting=castings
    )
    return [line | dict(wording.far(plan, line, found.load)._asdict().items()) for line in orders.to_dict("records")]
