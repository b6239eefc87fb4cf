"""One night's pure steps, for tests that live through several."""

from dataclasses import dataclass, replace

import pandas as pd
import pytest

from meltplan.models.ledger.capture import capture
from meltplan.models.ledger.memory import Memory
from meltplan.models.ledger.state import PlanningState
from meltplan.models.planning.look_ahead import with_build_ahead
from meltplan.models.recovery.night import night_figures, night_tables
from meltplan.models.recovery.replan import Planned, replan
from meltplan.models.tables import CASTING_TABLES
from meltplan.models.verify import verify
from tests.plants import day, tiny_plant


@dataclass
class Night:
    state: PlanningState
    schedule: pd.DataFrame
    tables: dict
    notes: str
    short: float
    cost: float
    planned: Planned

    @property
    def memory(self):
        return Memory.from_tables(self.tables.get)

    @property
    def figures(self):
        return night_figures(self.tables)

    @property
    def shots(self):
        return self.schedule[self.schedule["shots"] > 0].groupby(["shift", "product"])["shots"].sum().to_dict()

    @property
    def totals(self):
        return self.schedule[self.schedule["shots"] > 0].groupby("product")["shots"].sum().to_dict()

    @property
    def make_ups(self):
        return self.tables["recovery"].groupby("method")["quantity"].sum().to_dict()


def night(plant, days, last=None):
    """The night on which so many days have passed."""
    return night_at(plant, day(days), last and last.memory)


def night_at(plant, as_of, memory):
    """Its plan must keep every rule, cost what the solver says, and not pass under its bound."""
    state = capture(plant, as_of, memory)
    state = replace(state, plant=with_build_ahead(state.plant))
    planned = replan(state)
    tables = night_tables(state, planned)
    published = {"charges": tables["melt"], "step_plan": tables.get("step_plan"), "orders": tables["orders"]}
    published["price_list"] = tables["price_list"]
    checked = verify(
        planned.plant, tables["schedule"], planned.frozen, kept=planned.kept, kept_steps=planned.kept_steps, **published
    )
    assert checked.violations == ()
    assert checked.cost == pytest.approx(planned.whole.cost)
    assert checked.prices == pytest.approx(planned.whole.prices(planned.terms), abs=1e-4)
    assert (planned.bound or 0) <= checked.cost + 1e-6
    notes = " ".join([*state.notes, *planned.notes, *state.warnings])
    return Night(state, planned.plan.schedule, tables, notes, checked.short, checked.cost, planned)


def changed(plant, **tables):
    return replace(plant, **{name: CASTING_TABLES[name].complete(rows) for name, rows in tables.items()})


def run(shift, product, shots, setup_min=0, position=1, machine="M1"):
    place = {"shift": shift, "machine": machine, "position": position}
    return place | {"product": product, "setup_min": setup_min, "shots": shots}


def order(product, quantity, due=3, name=None, **more):
    return {"order": name or f"SO-{product}", "product": product, "quantity": quantity, "due": day(due), **more}


def defect(shift, product, quantity, **more):
    return {"shift": shift, "product": product, "quantity": quantity, **more}


def planned_plant(settings=None, **tables):
    """Three days of 100 minutes, and a released plan that casts an order for 150 of A, 50 a day."""
    tables.setdefault("orders", [order("A", 150)])
    tables.setdefault("plan", [run("S1", "A", 50, setup_min=10), run("S2", "A", 50), run("S3", "A", 50)])
    return tiny_plant(settings={"iterations": 2000, **(settings or {})}, **tables)
