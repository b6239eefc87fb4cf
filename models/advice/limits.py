"""A plant whose limits are not quite its own, for the solver and the verifier to try a remedy on."""

from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import NONE, Problem
from meltplan.models.plant import Plant
from meltplan.models.tables import CASTING_TABLES


def with_limits(plant: Plant, problem: Problem) -> Plant:
    """The plant with the problem's limits spelt out shift by shift, and one furnace for each alloy."""
    shifts, machines = problem.shift_names, problem.machine_names
    alloys = problem.alloy_names if len(plant.furnaces) else problem.alloy_names[:0]
    furnaces = [f"furnaces of {alloy}" for alloy in alloys]
    machine_rows = {
        "resource": machines.repeat(len(shifts)),
        "shift": np.tile(shifts, len(machines)),
        "minutes": problem.minutes.ravel(),
        "overtime_min": problem.overtime_min.ravel(),
    }
    furnace_rows = {
        "resource": np.repeat(furnaces, len(shifts)),
        "shift": np.tile(shifts, len(alloys)),
        "capacity_kg": problem.melt_kg[: len(alloys)].clip(0).ravel(),
    }
    die = problem.die_names.get_indexer(pd.Index(plant.products["die"].fillna(plant.products["product"])))
    owned = problem.dies.max(axis=1).clip(1)
    missing = owned[:, None] - problem.dies.clip(0)
    stopped_die, stopped_shift = np.repeat(np.nonzero(missing), missing[missing > 0], axis=1)
    route, shift = np.nonzero(problem.pinned != NONE)
    tables = {
        "furnaces": {"furnace": furnaces, "alloy": alloys, "capacity_kg": 0},
        "availability": pd.concat([pd.DataFrame(machine_rows), pd.DataFrame(furnace_rows)]),
        "downtime": plant.shifts.iloc[stopped_shift].assign(resource=[f"die {n}" for n in stopped_die]),
        "pins": {
            "shift": shifts[shift],
            "machine": machines[problem.routes["machine"][route]],
            "product": problem.product_names[problem.routes["product"][route]],
            "shots": problem.pinned[route, shift],
        },
    }
    return replace(
        plant,
        products=plant.products.assign(die=[f"die {n}" for n in die], dies=owned[die]),
        shifts=plant.shifts.assign(crew_min=np.where(np.isinf(problem.crew_min), np.nan, problem.crew_min.clip(0))),
        **{name: CASTING_TABLES[name].complete(rows) for name, rows in tables.items()},  # type: ignore[arg-type]
    )
