"""Small plants for tests."""

from pathlib import Path

import pandas as pd

from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.outcome.tables import outcome_tables
from meltplan.models.planning.draws import casting_problem
from meltplan.models.planning.stages import with_steps
from meltplan.models.plant import Plant
from meltplan.models.settings import Settings

EXAMPLES = Path(__file__).parents[1] / "data" / "examples"
MONDAY = pd.Timestamp("2027-01-04")


def day(number):
    """The midnight that ends day `number`; day 1 is MONDAY."""
    return MONDAY + pd.Timedelta(days=number)


def tiny_plant(days=3, minutes=100, settings=None, **tables):
    """One shift a day, S1, S2, ...; unless told otherwise, one machine M1 that can cast every product."""
    tables.setdefault("products", [{"product": "A", "cycle_min": 1, "setup_min": 10}])
    tables.setdefault("machines", [{"machine": "M1"}])
    tables.setdefault(
        "routings",
        [{"product": p["product"], "machine": m["machine"]} for p in tables["products"] for m in tables["machines"]],
    )
    tables.setdefault(
        "shifts", [{"shift": f"S{n + 1}", "start": day(n), "end": day(n + 1), "minutes": minutes} for n in range(days)]
    )
    return Plant.from_tables(tables, Settings(**settings or {}))


def evaluated(plant, schedule, frozen=0):
    return evaluate_schedule(casting_problem(plant), schedule, frozen)


def outcome(plant, schedule, frozen=0, step_plan=None):
    return outcome_tables(plant, with_steps(plant, evaluated(plant, schedule, frozen), step_plan, frozen))
