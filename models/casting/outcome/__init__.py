"""What a schedule comes to: times, charges, metal, orders and load, as the tables of a run."""

from collections.abc import Mapping

import pandas as pd

from meltplan.models.casting.outcome.melt import melt_table, metal_table
from meltplan.models.casting.outcome.orders import order_table
from meltplan.models.casting.outcome.runs import load_table, run_table
from meltplan.models.casting.outcome.timeline import with_times
from meltplan.models.plant import Plant
from meltplan.models.tables import PLAN

__all__ = ["outcome_figures", "outcome_tables"]

SCHEDULE_COLUMNS = [column.name for column in PLAN.columns] + [
    *("good", "start", "casting_start", "end", "die_change", "replaces", "pinned", "die", "alloy", "poured_kg")
]


def outcome_tables(plant: Plant, schedule: pd.DataFrame) -> dict[str, pd.DataFrame]:
    runs = run_table(plant, schedule)
    load = load_table(plant, runs)
    melt = melt_table(plant, runs)
    return {
        "schedule": with_times(plant, runs, load)[SCHEDULE_COLUMNS],
        "melt": melt,
        "metal": metal_table(runs, melt),
        "orders": order_table(plant, runs),
        "load": load,
    }


def outcome_figures(tables: Mapping[str, pd.DataFrame]) -> dict[str, float | None]:
    """The headline figures. Melt efficiency is Park and Yang's mean over the furnace-shifts that melt."""
    status, efficiency, metal = tables["orders"]["status"], tables["melt"]["efficiency"].dropna(), tables["metal"]
    return {
        **{f"orders_{name}": int((status == name).sum()) for name in ("on_time", "late", "short", "outside")},
        "melt_efficiency": float(efficiency.mean()) if len(efficiency) else None,
        "poured_kg": round(float(metal["poured_kg"].sum()), 3),
        "charge_kg": round(float(metal["charge_kg"].sum()), 3),
        "shots": int(tables["schedule"]["shots"].sum()),
    }
