"""Causes and remedies in a planner's words. A remedy is given only when a solve has shown that it works."""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.advice.remedy import Remedy
from meltplan.models.advice.stations import Delay, Queue
from meltplan.models.calendar import Calendar
from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.obstacles import Obstacle
from meltplan.models.casting.problem import NEGLIGIBLE_PIECES, NONE, Floats, Problem, number_of
from meltplan.models.plant import Plant
from meltplan.models.wording import count, listed

Line = Mapping[Hashable, Any]
MOST_LISTED = 3
SLOW = 0.9  # of its stated rate


class Answer(NamedTuple):
    limit: str
    resource: str
    amount: float
    unit: str
    cause: str
    remedy: str = ""


class Case:
    """A late line and the mode that would cast it, with the names of their things."""

    def __init__(self, plant: Plant, plan: EvaluatedPlan, line: Line, mode: int) -> None:
        self.plant, self.plan, self.problem = plant, plan, plan.problem
        self.mode, self.shift = plan.problem.mode_rows[mode], line["target"].shift
        self.product: str = self.problem.product_names[line["target"].product]
        self.machine: str = self.problem.machine_names[self.mode["machine"]]
        self.die: str = self.problem.die_names[self.mode["die"]]

    def other_work(self) -> str:
        """What else the machine casts in time, the longest first."""
        runs, names = self.plan.runs, self.problem.product_names[self.problem.first_products[self.plan.runs["mode"]]]
        own = (
            (self.plan.modes["machine"] == self.mode["machine"])
            & (runs["shift"] <= self.shift)
            & ~np.isin(runs["mode"], self.problem.modes_for(number_of(self.problem.product_names, self.product)))
        )
        minutes = pd.Series(self.plan.run_min[own]).groupby(names[own]).sum()
        return listed(minutes.sort_values(ascending=False).index, MOST_LISTED)


def estimated(plant: Plant, plan: EvaluatedPlan, line: Line) -> Answer:
    found: Obstacle | None = line.get("obstacle")
    delay: Delay | None = line["delay"]
    if line["in_stock"]:
        cause = f"It was completed on {_time(line['ready'])}, after it was due. It is in stock now, and can be sent."
        return Answer("overdue", line["product"], line["days_late"], "days", cause)
    if delay and delay.lacks and delay.lacks[0] != line["product"]:
        return _component(*delay.lacks)
    if (found and found.limit == "routing") or (delay and delay.lacks):
        cause = f"No machine can cast {line['product']}."
        return Answer("routing", line["product"], 1, "routings", cause, "Add a routing for it.")
    if found and plant.settings.objective == "melt_efficiency":
        return _due_dates_ignored(line)
    if delay and delay.queue and not delay.lead_hours and (not found or 0 < delay.steps_days >= line["casting_days"]):
        return _station(delay.queue)
    if not (found and line["in_reach"]):
        return _out_of_reach(plant, plan, line)
    case = Case(plant, plan, line, found.mode)
    if found.limit == "cost":
        price = plan.problem.products["late_order_cost"][line["target"].product]
        cause = (
            f"{case.machine} has time for the {count(found.shots, 'missing shot')}, but other runs would have to move, "
            f"or a die would have to be changed. {_being_late(line['late_cost'], price)}"
        )
        return Answer("cost", case.machine, line["late_cost"] + price, "cost", cause)
    lacking = np.zeros(len(plan.problem.shifts))
    lacking[case.shift] = found.lacking
    answer = CAUSES[found.limit](case, lacking)
    return answer._replace(cause=f"{_needs(case, found)} {answer.cause}", remedy="")


def _out_of_reach(plant: Plant, plan: EvaluatedPlan, line: Line) -> Answer:
    ready: str = (
        "is not complete when the plan ends" if pd.isna(line["ready"]) else f"is ready on {_time(line['ready'])}"
    )
    overdue = line["due"] < plant.shifts["start"].iloc[0]
    if (delay := line["delay"]) and delay.waits_for and not overdue:
        cause = f"It waits for stock of {delay.waits_for[0]} that is there only from {_time(delay.waits_for[1])}."
        return Answer("stock", delay.waits_for[0], line["days_late"], "days", f"{cause} It {ready}.")
    if delay and delay.lead_hours and not overdue:
        cause = f"The steps after casting need at least {count(delay.lead_hours, 'hour')}, so it cannot be on time."
        return Answer("steps", line["product"], delay.lead_hours, "hours", f"{cause} It {ready}.")
    when = (
        "It is overdue already" if overdue else "It is due before the first shift ends, so no plan can have it on time"
    )
    resource = Case(plant, plan, line, line["obstacle"].mode).machine if line["target"] else line["product"]
    return Answer("overdue", resource, line["days_late"], "days", f"{when}. It {ready}.")


def _being_late(late_cost: float, order_price: float) -> str:
    if order_price < 0.5:
        return f"Being late costs {late_cost:,.0f}."
    parts = f"{late_cost:,.0f} for the late pieces, and {order_price:,.0f} for the missed date (late_order_cost)"
    return f"Being late costs {round(late_cost) + round(order_price):,}: {parts}."


def remedied(plant: Plant, plan: EvaluatedPlan, line: Line, remedy: Remedy) -> Answer:
    """The first limit names the answer, and the sentences cover them all."""
    if plant.settings.objective == "melt_efficiency" and not remedy.extras:
        return _due_dates_ignored(line)
    if not (parts := _parts(plant, plan, line, remedy)):
        return _rearranged(plan, line, remedy.plan)
    needs = _needs(Case(plant, plan, line, line["obstacle"].mode), line["obstacle"])
    words = _instructions(parts)
    if (extra := remedy.plan.cost - plan.cost - _missed_dates_saved(plan, remedy.plan)) >= 0.5:
        words += f" That costs {extra:,.0f} more than being late."
    return parts[0]._replace(cause=" ".join([needs, *(part.cause for part in parts)]), remedy=words)


def sooner(plant: Plant, plan: EvaluatedPlan, line: Line, remedy: Remedy, ready: pd.Timestamp) -> str:
    words = _instructions(_parts(plant, plan, line, remedy)) or _pins(plan, line, remedy.plan)[1]
    return f"{words} It is then ready on {_time(ready)}, but still late."


def _component(name: str, pieces: float) -> Answer:
    cause = f"It lacks {count(pieces, 'piece')} of {name}, which the plant neither casts nor makes."
    return Answer(
        "component", name, pieces, "pieces", cause, "Buy them, and add them to stock with the time when they are ready."
    )


def _station(queue: Queue) -> Answer:
    if queue.is_pinned:
        cause = f"After casting, {queue.station} has time for it, but a pin says when that step runs."
        return Answer("pin", queue.station, queue.lacking_min, "min", cause, "Remove the pin, or move it earlier.")
    return Answer("station", queue.station, queue.lacking_min, "min", _overloaded(queue))


def _overloaded(queue: Queue) -> str:
    others = f" It also works on {listed(queue.others, MOST_LISTED)}." if queue.others else ""
    lacking = f"{count(queue.lacking_min, 'more minute')} by {_time(queue.by)}"
    return f"After casting, {queue.station} is overloaded: it needs {lacking}.{others}"


def station_minutes(queue: Queue, minutes: int) -> Answer:
    first, *_, last = queue.shifts[0], *queue.shifts
    shifts = first if first == last else f"each of the {len(queue.shifts)} shifts from {first} to {last}"
    total = queue._replace(lacking_min=minutes * len(queue.shifts))
    words = f"Give {queue.station} {count(minutes, 'more minute')} in {shifts}, or do that much of its work elsewhere."
    return _station(total)._replace(remedy=words)


def station_back(queue: Queue) -> Answer:
    cause = f"After casting, it waits for {queue.station}, which is stopped."
    return _station(queue)._replace(cause=cause, remedy=f"Keep {queue.station} working until {_time(queue.by)}.")


def far(plan: EvaluatedPlan, line: Line, load: pd.DataFrame) -> Answer:
    """The fullest of the product's machines and alloys, up to the week in which the line is due."""
    problem = plan.problem
    modes = problem.modes[problem.modes_for(number_of(problem.product_names, line["casting"]))]
    names = [*problem.machine_names[modes["machine"]], *problem.alloy_names[modes["alloy"]]]
    totals = load[load["resource"].isin(names) & (load["period_start"] < line["due"])]
    totals = totals.groupby(["resource", "unit"], as_index=False)[["available", "needed"]].sum()
    if totals.empty:
        return Answer("routing", line["product"], 1, "routings", f"No machine can cast {line['product']} in time.")
    fullest = totals.iloc[int(np.argmax(totals["needed"] / totals["available"].clip(lower=1e-9)))]
    limit, noun = ("machine", "minute") if fullest["unit"] == "min" else ("furnace", "kg")
    cause = (
        f"It is due after the last planned shift, and cannot all be cast in time. By its due date, the orders need "
        f"{count(fullest['needed'], noun)} of {fullest['resource']}, which has {count(fullest['available'], noun)}."
    )
    return Answer(limit, fullest["resource"], max(fullest["needed"] - fullest["available"], 0), fullest["unit"], cause)


def remarks(plan: EvaluatedPlan, line: Line, speeds: Mapping[str, float]) -> str:
    """What adds to the main cause, each sentence after a space."""
    found, delay, sentences = line.get("obstacle"), line["delay"], [""]
    if delay and line["limit"] == "station":
        sentences += ["Its castings are late too."] * (line["casting_days"] > 0 and line["check"] != "confirmed")
    elif delay and line["in_reach"]:
        sentences.append("The castings are needed early, for the steps after casting.")
        sentences += [_overloaded(delay.queue)] if delay.queue and delay.steps_days > 0 else []
    die = plan.problem.die_names[plan.problem.modes["die"][found.mode]] if found and found.mode != NONE else ""
    if (speed := speeds.get(die, 1.0)) < SLOW:
        sentences.append(f"The production log shows that die {die} casts at only {speed:.0%} of its stated rate.")
    return " ".join(sentences)


def _parts(plant: Plant, plan: EvaluatedPlan, line: Line, remedy: Remedy) -> list[Answer]:
    """An answer for each limit and each machine, die or alloy that the remedy stretches."""
    problem, target, parts = plan.problem, line["target"], []
    modes = problem.modes_for(target.product)
    gained = (remedy.plan.shots - plan.shots)[modes, : target.shift + 1].sum(axis=1)
    modes = modes[np.argsort(-gained, kind="stable")]
    for limit, extras in remedy.extras.items():
        owner = {"machine": "machine", "furnace": "alloy", "die": "die", "service": "die"}.get(limit)
        for row in np.flatnonzero(extras.any(axis=1)) if owner else [None]:
            mode = next((mode for mode in modes if owner and problem.modes[owner][mode] == row), modes[0])
            amounts = extras.sum(axis=0) if row is None else extras[row]
            parts.append(CAUSES[limit](Case(plant, plan, line, mode), amounts))
    return parts


def _instructions(parts: list[Answer]) -> str:
    return " ".join(f"{_capital(part.remedy)}." for part in parts)


def _needs(case: Case, found: Obstacle) -> str:
    shots = f"{count(found.shots, 'more shot')} of {case.product} ({count(found.minutes, 'minute')})"
    return f"It needs {shots} by the end of shift {case.problem.shift_names[case.shift]}."


def _pins(plan: EvaluatedPlan, line: Line, expedited: EvaluatedPlan) -> tuple[str, str]:
    """The first machine that casts more in time, and the pins that would make it so."""
    problem, target = plan.problem, line["target"]
    modes, machines, sentences = problem.modes_for(target.product), [], []
    for mode in modes:
        new, old = expedited.shots[mode, : target.shift + 1], plan.shots[mode, : target.shift + 1]
        if (new > old).any():
            machine, die = problem.modes[["machine", "die"]][mode]
            machines.append(problem.machine_names[machine])
            which = f" with die {problem.die_names[die]}" * int((problem.modes["machine"][modes] == machine).sum() > 1)
            runs = _when(problem, new * (new != old), "shot")
            sentences.append(f"Pin {problem.product_names[target.product]} on {machines[-1]}{which} at {runs}.")
    return next(iter(machines), ""), " ".join(sentences)


def _missed_dates_saved(plan: EvaluatedPlan, other: EvaluatedPlan) -> float:
    """The late_order_cost that the other plan saves. It steers the search, but is no part of a plan's cost."""
    price = plan.problem.miss_prices
    before, after = (float(price[one.backlog >= NEGLIGIBLE_PIECES].sum()) for one in (plan, other))
    return before - after


def _rearranged(plan: EvaluatedPlan, line: Line, expedited: EvaluatedPlan) -> Answer:
    """The order can be on time in the plant as it is."""
    (machine, pins), saved = _pins(plan, line, expedited), _missed_dates_saved(plan, expedited)
    if (extra := expedited.cost - plan.cost - saved) <= 0:
        cause = (
            f"Nothing prevents it: a plan that has it on time costs {-extra:,.0f} less. "
            "The search did not find that plan, or the saving was too small to change the released plan."
        )
        return Answer("search", machine, -extra, "cost", cause, f"{pins} Or raise time_limit, or lower change_cost.")
    more = {name: expedited.costs[name] - plan.costs[name] for name in plan.costs}
    changes, minutes = (expedited.runs[name].sum() - plan.runs[name].sum() for name in ("die_change", "overtime_min"))
    prices = {
        count(changes, "more die change") if changes > 0 else "more costly die changes": more["setup"],
        f"{count(minutes, 'minute')} of overtime": more["overtime"],
        "more stock": more["holding"],
        "less safety stock": more["safety"],
    }
    paid = [f"{what} ({price:,.0f})" for what, price in prices.items() if price >= 0.5] or ["another sequence"]
    cause = (
        f"To be on time, it needs {listed(paid)}. {_being_late(-more['late'], saved)} "
        f"So being on time costs {extra:,.0f} more than being late."
    )
    other_ways = "Or raise late_order_cost or the product's late_cost, or give the order a lower priority number."
    return Answer("cost", machine, extra, "cost", cause, f"{pins} {other_ways}")


def _when(problem: Problem, amounts: Floats, noun: str) -> str:
    """Such as "60 more minutes in S2"."""
    shifts, names = np.flatnonzero(amounts).tolist(), problem.shift_names
    if len(shifts) <= MOST_LISTED:
        return listed(f"{count(amounts[shift], noun)} in {names[shift]}" for shift in shifts)
    span = f"{len(shifts)} shifts from {names[shifts[0]]} to {names[shifts[-1]]}"
    return f"{count(amounts.sum(), noun)} over {span} (at most {math.ceil(amounts.max() - 1e-4):,} in one)"


def _machine(case: Case, extra: Floats) -> Answer:
    busy = f" It also casts {others}." if (others := case.other_work()) else ""
    is_stopped = (Calendar.of(case.plant).share_up(pd.Index([case.machine]))[0, : case.shift + 1] < 1).any()
    state = "loses time to a stop" if is_stopped else "is full"
    cause = f"{case.machine} {state}, and needs {count(extra.sum(), 'more minute')}.{busy}"
    return Answer(
        "machine",
        case.machine,
        extra.sum(),
        "min",
        cause,
        f"give {case.machine} {_when(case.problem, extra, 'more minute')}",
    )


def _furnace(case: Case, molten_kg: Floats) -> Answer:
    alloy, furnaces = case.problem.alloy_names[case.mode["alloy"]], case.plant.furnaces
    own = furnaces.loc[furnaces["alloy"] == alloy, ["furnace", "ingot_kg", "melt_loss"]].to_numpy()
    furnace, ingot_kg, loss = own[0] if len(own) else ("a new furnace", math.nan, 0)
    charge_kg = molten_kg / (1 - loss)
    if not math.isnan(ingot_kg):
        charge_kg = np.ceil(charge_kg / ingot_kg - 1e-4).clip(0) * ingot_kg
    cause = (
        f"{case.machine} has time, but the furnaces would have to melt {count(molten_kg.sum(), 'more kg')} of {alloy}."
    )
    return Answer(
        "furnace",
        furnace,
        charge_kg.sum(),
        "kg",
        cause,
        f"let {furnace} melt {_when(case.problem, charge_kg, 'more kg')}",
    )


def _crew(case: Case, extra: Floats) -> Answer:
    cause = f"The crew that changes the dies needs {count(extra.sum(), 'more minute')}."
    return Answer(
        "crew", "crew", extra.sum(), "min", cause, f"give the crew {_when(case.problem, extra, 'more minute')}"
    )


def _operators(case: Case, extra: Floats) -> Answer:
    people = np.sign(extra)
    cause = f"{case.machine} has time, but there is no operator for it."
    return Answer(
        "operators",
        "operators",
        people.sum(),
        "shifts",
        cause,
        f"add {_when(case.problem, np.ceil(extra), 'more operator')}",
    )


def _die(case: Case, extra: Floats) -> Answer:
    copies = case.problem.copies[case.mode["die"]]
    stopped = (extra > 0) & (copies < max(copies.max(), 1))
    if stopped.any():
        shifts = listed(case.problem.shift_names[stopped], MOST_LISTED)
        cause = f"Die {case.die} is out of use in {shifts}."
        return Answer("die", case.die, stopped.sum(), "shifts", cause, f"have die {case.die} back for {shifts}")
    cause = f"{case.machine} has time, but die {case.die} is then on another machine or out of use."
    return Answer("die", case.die, 1, "copies", cause, f"get one more copy of die {case.die}")


def _service(case: Case, extra: Floats) -> Answer:
    hours = count(case.problem.dies["service_hours"][case.mode["die"]], "hour")
    cause = f"Die {case.die} is due for its service before then, and that takes {hours} and a new set-up."
    words = f"let die {case.die} cast {count(extra.sum(), 'more shot')} before its service"
    return Answer("service", case.die, extra.sum(), "shots", cause, words)


def _frozen(case: Case, _: Floats) -> Answer:
    frozen = case.plant.settings.frozen_shifts
    cause = f"{case.machine} would have to cast them in a frozen shift, and the plan for that shift may not change."
    return Answer("frozen", "frozen_shifts", frozen, "shifts", cause, "set frozen_shifts = 0")


def _pin(case: Case, _: Floats) -> Answer:
    pins = case.plant.pins
    pins = pins[(pins["machine"] == case.machine) & pins["shift"].isin(case.problem.shift_names[: case.shift + 1])]
    names = listed(pins["product"] + " in " + pins["shift"], MOST_LISTED)
    cause = f"The time is taken by {count(len(pins), 'pin')} on {case.machine}."
    return Answer("pin", case.machine, len(pins), "pins", cause, f"unpin {names} on {case.machine}")


CAUSES: dict[str, Callable[[Case, Floats], Answer]] = {
    "machine": _machine,
    "furnace": _furnace,
    "crew": _crew,
    "operators": _operators,
    "die": _die,
    "service": _service,
    "frozen": _frozen,
    "pin": _pin,
}


def _due_dates_ignored(line: Line) -> Answer:
    cause = f'objective = "melt_efficiency" ignores due dates, and leaves {count(line["late_pieces"], "piece")} late.'
    return Answer("setting", "objective", line["late_pieces"], "pieces", cause, 'Set objective = "cost".')


def _time(moment: pd.Timestamp) -> str:
    """Midnight belongs to the day that it ends, as a due date does."""
    day = moment - pd.Timedelta(days=int(moment == moment.normalize()))
    return f"{day.day} {day:%B} at {moment:%H:%M}".replace("00:00", "24:00")


def _capital(sentence: str) -> str:
    return sentence[:1].upper() + sentence[1:]
