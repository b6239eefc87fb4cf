"""Small plants with steps. A day has one shift, from 06:00 to 14:00, of 480 minutes. A shot takes a minute."""

from types import SimpleNamespace

import pandas as pd
import pytest

from meltplan.models.planning.solve import solve
from meltplan.models.verify import verify
from tests.plants import day, outcome, tiny_plant

A = {"product": "A", "cycle_min": 1, "setup_min": 0, "holding_cost": 0.01}
B = A | {"product": "B"}


def at(number, hour):
    """An hour of day `number`."""
    return day(number - 1) + pd.Timedelta(hours=hour)


def step(number=1, product="A", **facts):
    return {"product": product, "step": number, **facts}


def trim(cycle_min=1, number=1, product="A", **facts):
    return step(number, product, station="TRIM", cycle_min=cycle_min, **facts)


def waiting(quantity, number, product="A"):
    return {"product": product, "quantity": quantity, "step": str(number)}


def line(steps, orders, days=6, settings=None, **tables):
    shifts = [{"shift": f"S{n}", "start": at(n, 6), "end": at(n, 14)} for n in range(1, days + 1)]
    tables = {"products": [A], "shifts": shifts, "steps": steps, "orders": orders} | tables
    return tiny_plant(settings={"iterations": 500, **(settings or {})}, **tables)


def planned(plant):
    """Its plan must keep every rule, and cost what the solver says."""
    solved = solve(plant)
    schedule, tables = solved.schedule, outcome(plant, solved.schedule, step_plan=solved.step_plan)
    checked = verify(plant, schedule, step_plan=tables.get("step_plan"), orders=tables["orders"])
    assert (checked.violations, checked.cost) == ((), pytest.approx(solved.cost))
    assert (solved.bound or 0) <= checked.cost + 1e-6
    shots = schedule[schedule["shots"] > 0].groupby(["shift", "product"])["shots"].sum().to_dict()
    return SimpleNamespace(
        plant=plant, schedule=schedule, tables=tables, shots=shots, short=checked.short, costs=checked.costs
    )
