"""The public functions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from meltplan.data.horizon import read_horizon
from meltplan.models.advice import comparison, scenario
from meltplan.models.advice import promise as promising
from meltplan.models.advice import why_late as explaining
from meltplan.models.advice.promise import Promise
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.casting.toolings import output_table
from meltplan.models.errors import Fault, InputError
from meltplan.models.outcome.tables import outcome_tables
from meltplan.models.planning import solve as solving
from meltplan.models.planning.check import verify
from meltplan.models.planning.draws import casting_problem
from meltplan.models.planning.plan import Plan
from meltplan.models.planning.solve import Solution
from meltplan.models.planning.stages import with_steps
from meltplan.models.plant import Plant
from meltplan.models.verify import CheckResult, Violation

__all__ = ["CheckResult", "InputError", "Plant", "Promise", "Solution", "Violation", "verify"]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What a schedule comes to. The tables have the columns of a run's Parquet files."""

    cost: float
    costs: dict[str, float]  # setup, holding, late, overtime and safety; and speed, in a plant that has steps
    schedule: pd.DataFrame
    orders: pd.DataFrame
    lots: pd.DataFrame
    load: pd.DataFrame
    melt: pd.DataFrame
    step_plan: pd.DataFrame | None = None  # the work after casting, in a plant that has steps


def read_plant(path: str | Path, as_of: str | datetime | None = None, **settings: Any) -> Plant:
    """Read a plant as it stands at one time, ready to be planned. Raises InputError with every fault in its files.

    Args:
        path: The plant's folder or workbook.
        as_of: The shifts that start at this time or later are planned. It is now for a plant with a weekly pattern;
            with dated shifts alone, it is the first shift after the production log.
        settings: Overrides of plant.toml.
    """
    return read_horizon(Path(path), as_of, settings)


def solve(
    plant: Plant,
    time_limit: float | None = None,
    seed: int | None = None,
    *,
    start: pd.DataFrame | None = None,
    frozen: int = 0,
    change_cost: float = 0.0,
    step_plan: pd.DataFrame | None = None,
) -> Solution:
    """Search for the cheapest schedule. The result has `schedule`, `step_plan`, `cost`, `bound` and `status`.

    Args:
        plant: From `read_plant`.
        time_limit: Seconds for the search; the plant's setting if None.
        seed: Of the search; the plant's setting if None.
        start: A schedule to improve on.
        frozen: The number of its first shifts that must stay.
        change_cost: The price of each run that differs from `start`. It is no part of the cost.
        step_plan: The work after casting that goes with `start`. If None, a short search plans it.
    """
    plant, start = _with(plant, time_limit=time_limit, seed=seed), None if start is None else _checked(plant, start)
    return solving.solve(plant, start=start, frozen=frozen, change_cost=change_cost, step_plan=step_plan)


def evaluate(plant: Plant, schedule: pd.DataFrame, *, step_plan: pd.DataFrame | None = None) -> Evaluation:
    """Work a schedule out in full: set-ups, times, lots, charges, ready dates and cost.

    Shots that do not fit are cut, so the result keeps every rule. To judge a schedule as it is, use `verify`.

    Args:
        plant: From `read_plant`.
        schedule: A row for each run, with shift, machine, product and shots. Without `position`, rows run in order.
        step_plan: The work after casting that goes with it. If None, a short search plans it.
    """
    plant = plant.anew()
    plan = _in_force(plant, schedule, step_plan)
    tables = outcome_tables(plant, plan)
    shown = {
        name: tables[name] for name in ("schedule", "orders", "lots", "load", "melt", "step_plan") if name in tables
    }
    return Evaluation(plan.cost, plan.costs, **shown)


def promise(
    plant: Plant,
    product: str,
    quantity: float,
    schedule: pd.DataFrame | None = None,
    frozen: int = 0,
    *,
    step_plan: pd.DataFrame | None = None,
) -> Promise:
    """Find the earliest date for a new order that makes no other order later. The result has `ready` and `schedule`.

    Args:
        plant: From `read_plant`.
        product: The product's code.
        quantity: Good pieces wanted.
        schedule: The plan in force. If None, the plant is solved first.
        frozen: The number of its first shifts that must stay.
        step_plan: The work after casting that goes with `schedule`. If None, a short search plans it.
    """
    plant = plant.anew()
    promising.check_enquiry(plant, product, quantity)
    plan = _in_force(plant, schedule, step_plan, frozen)
    return promising.promise(plant, plan.schedule, frozen, product, quantity, plan.steps)


def why_late(
    plant: Plant,
    schedule: pd.DataFrame | None = None,
    order: str | None = None,
    frozen: int = 0,
    time_limit: float | None = None,
    *,
    step_plan: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """A row for each late or short order line, with its `cause` and any `remedy` that a solve has confirmed.

    Args:
        plant: From `read_plant`.
        schedule: The plan in force. If None, the plant is solved first.
        order: One order's number; all if None.
        frozen: The number of its first shifts that must stay.
        time_limit: Seconds in which to look for remedies; the plant's setting if None.
        step_plan: The work after casting that goes with `schedule`. If None, a short search plans it.
    """
    plant, seconds = plant.anew(), plant.settings.time_limit if time_limit is None else time_limit
    plan = _in_force(plant, schedule, step_plan, frozen)
    return explaining.why_late(plant, plan.schedule, frozen, seconds, order, steps=plan.steps)


def what_if(
    plant: Plant,
    scenarios: str | Sequence[str] | Mapping[str, str],
    schedule: pd.DataFrame | None = None,
    frozen: int = 0,
    time_limit: float | None = None,
    *,
    step_plan: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Solve scenarios, and return a row for the plant as it is and one for each of them.

    Args:
        plant: From `read_plant`.
        scenarios: Changes such as "down DC2 2027-01-05; overtime 60": one, a list, or a mapping from names.
        schedule: The plan in force. If None, the plant is solved first.
        frozen: The number of its first shifts that must stay.
        time_limit: Seconds for each scenario; the plant's setting if None.
        step_plan: The work after casting that goes with `schedule`. If None, a short search plans it.
    """
    plant, texts = _with(plant, time_limit=time_limit), [scenarios] if isinstance(scenarios, str) else scenarios
    named = texts if isinstance(texts, Mapping) else {text: text for text in texts}
    cases = scenario.cases(scenario.Case(scenario.BASE, plant, frozen), named, datetime.min)
    start = _in_force(plant, schedule, step_plan, frozen)
    base, *others = (comparison.solve_case(case, start.schedule, start.step_plan) for case in cases)
    return comparison.compare(base, others)["scenarios"]


def _with(plant: Plant, **settings: Any) -> Plant:
    return plant.with_settings(**{name: value for name, value in settings.items() if value is not None})


def _in_force(plant: Plant, schedule: pd.DataFrame | None, step_plan: pd.DataFrame | None, frozen: int = 0) -> Plan:
    if schedule is None:
        solved = solving.solve(plant)
        schedule, step_plan = solved.schedule, solved.step_plan
    return with_steps(
        plant, evaluate_schedule(casting_problem(plant), _checked(plant, schedule), frozen), step_plan, frozen
    )


def _checked(plant: Plant, schedule: pd.DataFrame) -> pd.DataFrame:
    """A caller's schedule, with positions. Runs outside the plant's shifts are allowed, as an older plan has some."""
    if missing := [name for name in ("shift", "machine", "product", "shots") if name not in schedule]:
        raise InputError([Fault("schedule", "the column is missing", "Add it", column=name) for name in missing])
    routed = set(output_table(plant)[["product", "machine"]].itertuples(index=False, name=None))
    faults = [
        Fault("schedule", f"{product!r} has no routing to {machine!r}", "Correct the run", row, "machine")
        for row, (product, machine) in enumerate(zip(schedule["product"], schedule["machine"], strict=True), 1)
        if (product, machine) not in routed
    ]
    faults += [
        Fault("schedule", f"{shots!r} is not a number of shots", "Give 0 or more", row, "shots")
        for row, shots in enumerate(schedule["shots"].tolist(), 1)
        if not (isinstance(shots, int | float) and shots >= 0)
    ]
    if faults:
        raise InputError(faults)
    in_order = schedule.groupby(["shift", "machine"]).cumcount() + 1
    return schedule.assign(position=schedule.get("position", in_order))
