"""Solve cases alike and compare them, without passing off the luck of the search as an effect."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from meltplan.models.advice.scenario import Case
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.casting.pins import UnmetPins, without_pins
from meltplan.models.changes import changes
from meltplan.models.errors import VerificationError
from meltplan.models.outcome.tables import outcome_figures, outcome_tables
from meltplan.models.planning.draws import casting_problem
from meltplan.models.planning.look_ahead import with_build_ahead
from meltplan.models.planning.plan import Plan
from meltplan.models.planning.solve import Solution, solve
from meltplan.models.planning.stages import with_steps
from meltplan.models.verify import CheckResult, verify

SEEDS = 3
LEAST_NOISE = 0.005  # of the base's cost: a few searches can agree by chance


@dataclass(frozen=True, eq=False)
class Solved:
    case: Case
    schedule: pd.DataFrame
    step_plan: pd.DataFrame | None
    checked: CheckResult
    proven: bool
    spread: float  # between the costs that the seeds reached

    @property
    def cost(self) -> float:
        return self.checked.cost


def solve_case(case: Case, start: pd.DataFrame, step_plan: pd.DataFrame | None = None) -> Solved:
    """The best of a few searches from `start` and its `step_plan`, which share the time limit. A proof ends them."""
    case = replace(case, plant=with_build_ahead(case.plant))
    settings, solutions = case.plant.settings, list[Solution]()
    while len(solutions) < SEEDS:
        plant = case.plant.with_settings(seed=settings.seed + len(solutions), time_limit=settings.time_limit / SEEDS)
        try:
            solutions.append(solve(plant, start=start, frozen=case.frozen, step_plan=step_plan))
        except UnmetPins as unmet:  # a pin that the scenario makes impossible lapses, as it would at night
            plant, lapsed = without_pins(case.plant, unmet, case.plant.pins)
            if lapsed.empty and not case.frozen:
                raise
            case = replace(case, plant=plant, frozen=case.frozen if len(lapsed) else 0)
            continue
        if solutions[-1].status == "optimal":
            break
    proven, costs = solutions[-1].status == "optimal", [solution.cost for solution in solutions]
    best = solutions[-1] if proven else min(solutions, key=lambda solution: solution.cost)
    checked = verify(case.plant, best.schedule, case.frozen, step_plan=best.step_plan)
    if checked.violations:
        raise VerificationError(f"The plan for {case.name} breaks a rule: {checked.violations[0]}")
    return Solved(case, best.schedule, best.step_plan, checked, proven, 0.0 if proven else max(costs) - min(costs))


def compare(base: Solved, scenarios: list[Solved]) -> dict[str, pd.DataFrame]:
    """The table `scenarios`, base first, and every case's `schedules` and `scenario_orders`."""
    for scenario in scenarios:
        base = _borrow(base, scenario)
    rows, schedules, orders = [], [], []
    for solved in [base, *(_borrow(scenario, base) for scenario in scenarios)]:
        tables = outcome_tables(solved.case.plant, _evaluated(solved.case, solved))
        rows.append(_figures(solved, base) | outcome_figures(tables))
        schedules.append(tables["schedule"].assign(scenario=solved.case.name))
        orders.append(tables["orders"].assign(scenario=solved.case.name))
    return {
        "scenarios": pd.DataFrame(rows).astype({"melt_efficiency": float}),
        "schedules": pd.concat(schedules, ignore_index=True),
        "scenario_orders": pd.concat(orders, ignore_index=True),
    }


def _evaluated(case: Case, solved: Solved) -> Plan:
    casting = evaluate_schedule(casting_problem(case.plant), solved.schedule, case.frozen)
    return with_steps(case.plant, casting, solved.step_plan, case.frozen)


def _borrow(solved: Solved, other: Solved) -> Solved:
    """Take the other case's plan if it is cheaper here too, so that a lucky find counts for both."""
    plant, frozen = solved.case.plant, solved.case.frozen
    if solved.proven or plant.settings.objective != "cost":
        return solved
    plan = _evaluated(solved.case, other)
    checked = verify(plant, plan.schedule, frozen, step_plan=plan.step_plan)
    thawed = len(changes(solved.schedule, plan.schedule, plant.shifts.head(frozen)))
    if checked.violations or thawed or checked.cost >= solved.checked.cost:
        return solved
    return replace(solved, schedule=plan.schedule, step_plan=plan.step_plan, checked=checked)


def _figures(solved: Solved, base: Solved) -> dict[str, Any]:
    checked, change = solved.checked, round(solved.cost - base.cost, 2)
    exact = solved.proven and base.proven
    noise = 0.0 if exact else max(solved.spread + base.spread, LEAST_NOISE * base.checked.cost)
    effect = (
        "none"
        if exact and not change
        else "within noise"
        if abs(change) <= noise
        else "dearer"
        if change > 0
        else "cheaper"
    )
    return {
        "scenario": solved.case.name,
        "status": "optimal" if solved.proven else "feasible",
        "cost": solved.cost,
        "cost_change": change,
        "noise": noise,
        "effect": "" if solved is base else effect,
        "short": checked.short,
        "die_changes": checked.die_changes,
        "overtime_min": checked.overtime_min,
    }
