"""Causes and remedies in a planner's words."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from meltplan.models.advice.diagnosis import Diagnosis, Finding, Limit, pins_in_the_way
from meltplan.models.advice.standing import SLACK, Standing
from meltplan.models.casting.problem import Floats, Problem

Line = Mapping[Hashable, Any]
MOST_LISTED = 3


class Answer(NamedTuple):
    limit: str
    resource: str
    amount: float
    unit: str
    cause: str
    remedy: str


def estimated(diagnosis: Diagnosis, finding: Finding | None, line: Line) -> Answer:
    if finding is None:
        product = line["product"]
        return Answer("routing", product, 1, "routings", f"No machine can cast {product}.", "Add a routing for it.")
    if finding.limits:
        return limited(diagnosis, finding, line)
    lot, problem = Lot(diagnosis, finding), diagnosis.problem
    remedy = f"Pin {count(finding.shots.sum(), 'more shot')} of {lot.product} on {lot.machine} by the end of {lot.due}."
    if problem.settings.objective == "melt_efficiency":
        return _due_dates_ignored(line)
    change_cost, late_cost = lot.route["setup_cost"], line["late_cost"]
    overtime_cost = problem.settings.overtime_cost * min(
        lot.minutes, lot.up_to_due(problem.overtime_min[lot.route["machine"]])
    )
    room = f"{lot.machine} seems able to spare the {count(lot.minutes, 'minute')} for {lot}"
    if late_cost > 2 * change_cost + overtime_cost:  # one change to put the die on, one to resume what it displaces
        cause = f"{room}, but only with other runs rearranged, and the search found no way to do so that pays."
        return Answer("search", lot.machine, lot.minutes, "min", cause, remedy)
    prices = f"a die change costs {change_cost:,.0f}" + f" and overtime up to {overtime_cost:,.0f}" * bool(
        overtime_cost
    )
    cause = f"Being late looks merely cheaper: it costs {late_cost:,.0f}, where {prices}. {room}."
    return Answer("cost", lot.machine, late_cost, "cost", cause, remedy)


def limited(diagnosis: Diagnosis, finding: Finding, line: Line, cost_change: float = 0) -> Answer:
    """The first limit names the answer; the sentences cover them all."""
    lot = Lot(diagnosis, finding)
    parts = [LIMITS[limit](lot) for limit in finding.limits]
    cause = f"It needs {lot} on {lot.machine} ({count(lot.minutes, 'minute')}) by the end of {lot.due}."
    if (ahead := line["needed"] - line["pieces"] - diagnosis.standing.supply[finding.need[:2]]) >= 1:
        cause += f" That includes {count(ahead, 'piece')} for orders ahead of it."
    remedy = f"{'; '.join(part.remedy for part in parts)}; and use the room for {lot.product}."
    if diagnosis.beyond_the_clock(finding):
        remedy += " The clock has fewer minutes to spare, so some of the machine's work would have to go elsewhere."
    if cost_change >= 0.5:
        remedy += f" All told, that costs {cost_change:,.0f} more than being late."
    return parts[0]._replace(cause=" ".join([cause, *(part.cause for part in parts)]), remedy=_capital(remedy))


def rearranged(standing: Standing, hurried: Standing, line: Line) -> Answer:
    """The order can be on time in the plant as it is."""
    problem, (product, due_shift, *_) = standing.problem, line["need"]
    if problem.settings.objective == "melt_efficiency":
        return _due_dates_ignored(line)
    routes = np.flatnonzero(problem.routes["product"] == product)
    shots, shots_before = hurried.shots[routes, : due_shift + 1], standing.shots[routes, : due_shift + 1]
    machines = problem.machine_names[problem.routes["machine"][routes]]
    pins = {
        machine: _when(problem, new * (new != old), "shot")
        for machine, new, old in zip(machines, shots, shots_before, strict=True)
        if (new > old).any()
    }
    machine, remedy = next(iter(pins)), " ".join(f"Pin {line['product']} on {m} at {runs}." for m, runs in pins.items())
    before, after = standing.verdict, hurried.verdict
    extra = after.cost - before.cost
    if extra <= 0:
        cause = (
            f"Nothing is in the way: a plan that has it on time costs {-extra:,.0f} less. "
            "The search missed it, or passed it over to keep the released plan calm."
        )
        return Answer("search", machine, -extra, "cost", cause, f"{remedy} Or raise time_limit, or lower change_cost.")
    prices = {
        count(after.die_changes - before.die_changes, "more die change"): after.costs["setup"] - before.costs["setup"],
        f"{count(after.overtime_min - before.overtime_min, 'minute')} of overtime": after.costs["overtime"]
        - before.costs["overtime"],
        "more stock held": after.costs["holding"] - before.costs["holding"],
    }
    paid = [f"{what} ({price:,.0f})" for what, price in prices.items() if price >= 0.5] or ["another sequence"]
    saved = before.costs["late"] - after.costs["late"]
    cause = f"Being late is merely cheaper: it costs {saved:,.0f}. On time takes {listed(paid)}"
    cause += f", and the plan would cost {extra:,.0f} more in all."
    return Answer("cost", machine, extra, "cost", cause, f"{remedy} A higher late_cost or priority does the same.")


class Lot:
    """A finding, with the names of its things."""

    def __init__(self, diagnosis: Diagnosis, finding: Finding) -> None:
        self.finding, self.standing, self.problem = finding, diagnosis.standing, diagnosis.problem
        self.route = self.problem.routes[finding.route]
        self.product: str = self.problem.product_names[self.route["product"]]
        self.machine: str = self.problem.machine_names[self.route["machine"]]
        self.due: str = self.problem.shift_names[finding.need.due_shift]
        self.minutes: float = finding.shots.sum() * self.route["cycle_min"] + finding.change_min

    def __str__(self) -> str:
        shots = f"{count(self.finding.shots.sum(), 'more shot')} of {self.product}"
        return shots + " and a die change" * bool(self.finding.change_min)

    def up_to_due(self, amounts: Floats) -> float:
        return float(amounts[: len(self.finding.shots)].sum())


def _when(problem: Problem, amounts: Floats, noun: str) -> str:
    """Such as "60 more minutes in S2"."""
    shifts, names = np.flatnonzero(amounts > SLACK).tolist(), problem.shift_names
    if len(shifts) <= MOST_LISTED:
        return listed([f"{count(amounts[shift], noun)} in {names[shift]}" for shift in shifts])
    span = f"{len(shifts)} shifts from {names[shifts[0]]} to {names[shifts[-1]]}"
    return f"{count(amounts.sum(), noun)} over {span} (at most {math.ceil(amounts.max() - SLACK):,} in one)"


def _machine(lot: Lot) -> Answer:
    extra, problem = lot.finding.extra["machine"], lot.problem
    has = lot.up_to_due((problem.minutes + problem.overtime_min)[lot.route["machine"]])
    cause = f"{lot.machine} has {count(has, 'minute')} until then, and lacks {count(extra.sum(), 'minute')}"
    cause += ", with the changes back to the dies that make way." if extra.sum() > lot.minutes + SLACK else "."
    return Answer(
        "machine",
        lot.machine,
        extra.sum(),
        "min",
        cause,
        f"give {lot.machine} {_when(lot.problem, extra, 'more minute')}",
    )


def _furnace(lot: Lot) -> Answer:
    molten_kg, alloy = lot.finding.extra["furnace"], lot.problem.alloy_names[lot.route["alloy"]]
    furnaces = lot.standing.plant.furnaces
    own = furnaces.loc[furnaces["alloy"] == alloy, ["furnace", "ingot_kg", "melt_loss"]].to_numpy()
    furnace, ingot_kg, loss = own[0] if len(own) else ("a new furnace", math.nan, 0)
    charge_kg = molten_kg / (1 - loss)
    if not math.isnan(ingot_kg):
        charge_kg = np.ceil(charge_kg / ingot_kg - SLACK).clip(0) * ingot_kg
    has = lot.up_to_due(lot.problem.melt_kg[lot.route["alloy"]])
    cause = (
        f"{listed([name for name, *_ in own] or ['No furnace'], 'other')} can pour {count(has, 'kg')} of {alloy} until "
        f"then, and {count(molten_kg.sum(), 'more kg')} are needed while the machine has time."
    )
    return Answer(
        "furnace",
        furnace,
        charge_kg.sum(),
        "kg",
        cause,
        f"let {furnace} melt {_when(lot.problem, charge_kg, 'more kg')}",
    )


def _crew(lot: Lot) -> Answer:
    extra = lot.finding.extra["crew"]
    cause = f"The die-change crew lacks {count(extra.sum(), 'minute')}."
    return Answer(
        "crew", "crew", extra.sum(), "min", cause, f"give the crew {_when(lot.problem, extra, 'more minute')}"
    )


def _die(lot: Lot) -> Answer:
    problem, number = lot.problem, lot.route["die"]
    die, products = problem.die_names[number], lot.standing.plant.products
    owned = products.loc[products["die"].fillna(products["product"]) == die, "dies"].max()
    stopped = (problem.dies[number, : len(lot.finding.shots)] < owned) & (lot.finding.shots > 0)
    if stopped.any():
        shifts = listed(list(problem.shift_names[np.flatnonzero(stopped)]), "more shift")
        cause = f"Die {die} is out of service in {shifts}, when {lot.machine} has the time."
        return Answer("die", die, stopped.sum(), "shifts", cause, f"have die {die} back for {shifts}")
    cause = f"{lot.machine} has the time, but die {die} ({count(owned, 'copy')}) is then on another machine."
    return Answer("die", die, 1, "copies", cause, f"get one more copy of die {die}, for {lot.machine}")


def _frozen(lot: Lot) -> Answer:
    frozen = lot.standing.frozen
    shifts = listed(list(lot.problem.shift_names[:frozen]), "more shift")
    cause = f"The plan is frozen in {shifts}, when {lot.machine} could cast them."
    return Answer("frozen", "frozen_shifts", frozen, "shifts", cause, "set frozen_shifts = 0")


def _pin(lot: Lot) -> Answer:
    problem, pins = lot.problem, np.argwhere(pins_in_the_way(lot.problem, lot.finding))
    names = [f"{problem.product_names[problem.routes['product'][r]]} in {problem.shift_names[s]}" for r, s in pins]
    cause = f"The time is taken by {count(len(pins), 'pin')} on {lot.machine}."
    return Answer("pin", lot.machine, len(pins), "pins", cause, f"unpin {listed(names, 'other')} on {lot.machine}")


LIMITS: dict[Limit, Callable[[Lot], Answer]] = {
    "machine": _machine,
    "furnace": _furnace,
    "crew": _crew,
    "die": _die,
    "frozen": _frozen,
    "pin": _pin,
}


def _due_dates_ignored(line: Line) -> Answer:
    cause = f'objective = "melt_efficiency" ignores due dates, and leaves {count(line["late_pieces"], "piece")} late.'
    return Answer("setting", "objective", line["late_pieces"], "pieces", cause, 'Set objective = "cost".')


def count(amount: float, noun: str) -> str:
    """Rounded up, so that a remedy is never too small."""
    number = math.ceil(amount - SLACK)
    plural = noun if noun.endswith("kg") else "copies" if noun == "copy" else f"{noun}s"
    return f"{number:,} {noun if number == 1 else plural}"


def listed(items: Sequence[str], rest: str = "other") -> str:
    if len(items) > MOST_LISTED:
        items = [*items[:MOST_LISTED], count(len(items) - MOST_LISTED, rest)]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _capital(sentence: str) -> str:
    return sentence[0].upper() + sentence[1:]
