"""Solve cases alike and compare them, without passing off the luck of the search as an effect."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from meltplan.models.advice.scenario import Case
from meltplan.models.casting.outcome import outcome_figures, outcome_tables
from meltplan.models.casting.repair import repair
from meltplan.models.casting.solve import solve
from meltplan.models.casting.verify import Verdict, verify
from meltplan.models.changes import changes
from meltplan.models.errors import VerificationError

SEEDS = 3
LEAST_NOISE = 0.005  # of the base's cost: a few searches can agree by chance


@dataclass(frozen=True, eq=False)
class Solved:
    case: Case
    schedule: pd.DataFrame
    verdict: Verdict
    proven: bool
    spread: float  # between the costs that the seeds reached


def solve_case(case: Case, start: pd.DataFrame) -> Solved:
    """The best of a few searches from `start`, which share the time limit. A proof ends them."""
    settings, start = case.plant.settings, repair(case.plant, start)
    solutions = []
    for seed in range(settings.seed, settings.seed + SEEDS):
        plant = case.plant.with_settings(seed=seed, time_limit=settings.time_limit / SEEDS)
        solutions.append(solve(plant, start=start, frozen=case.frozen))
        if solutions[-1].status == "optimal":
            break
    proven, costs = solutions[-1].status == "optimal", [solution.cost for solution in solutions]
    best = solutions[-1] if proven else min(solutions, key=lambda solution: solution.cost)
    verdict = verify(case.plant, best.schedule, case.frozen)
    if verdict.broken:
        raise VerificationError(f"The plan for {case.name} breaks a rule: {verdict.broken[0]}")
    return Solved(case, best.schedule, verdict, proven, 0.0 if proven else max(costs) - min(costs))


def compare(base: Solved, scenarios: list[Solved]) -> dict[str, pd.DataFrame]:
    """The table `scenarios`, base first, and every case's `schedules` and `scenario_orders`."""
    for scenario in scenarios:
        base = _borrow(base, scenario)
    rows, schedules, orders = [], [], []
    for solved in [base, *(_borrow(scenario, base) for scenario in scenarios)]:
        tables = outcome_tables(solved.case.plant, solved.schedule)
        rows.append(_figures(solved, base) | outcome_figures(tables))
        schedules.append(tables["schedule"].assign(scenario=solved.case.name))
        orders.append(tables["orders"].assign(scenario=solved.case.name))
    return {
        "scenarios": pd.DataFrame(rows).astype({"melt_efficiency": float}),
        "schedules": pd.concat(schedules, ignore_index=True),
        "scenario_orders": pd.concat(orders, ignore_index=True),
    }


def _borrow(solved: Solved, other: Solved) -> Solved:
    """Take the other case's plan if it is cheaper here too, so that a lucky find counts for both."""
    plant, frozen = solved.case.plant, solved.case.frozen
    if solved.proven or plant.settings.objective != "cost":
        return solved
    schedule = repair(plant, other.schedule)
    verdict = verify(plant, schedule, frozen)
    thawed = len(changes(solved.schedule, schedule, plant.shifts.head(frozen)))
    if verdict.broken or thawed or verdict.cost >= solved.verdict.cost:
        return solved
    return replace(solved, schedule=schedule, verdict=verdict)


def _figures(solved: Solved, base: Solved) -> dict[str, Any]:
    verdict, change = solved.verdict, round(solved.verdict.cost - base.verdict.cost, 2)
    exact = solved.proven and base.proven
    noise = 0.0 if exact else max(solved.spread + base.spread, LEAST_NOISE * base.verdict.cost)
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
        "cost": verdict.cost,
        "cost_change": change,
        "noise": noise,
        "effect": "" if solved is base else effect,
        "short": verdict.short,
        "die_changes": verdict.die_changes,
        "overtime_min": verdict.overtime_min,
    }
