"""More safety days for a foundry that is nearly full.

A plan that starts late and then runs flat out for weeks cannot catch up on anything, and the idle shifts are gone.
"""

from dataclasses import replace

import numpy as np

from meltplan.models.casting.capacity import machine_minutes
from meltplan.models.casting.demand import open_orders
from meltplan.models.casting.problem import NONE
from meltplan.models.casting.toolings import output_table
from meltplan.models.plant import Plant

NEARLY_FULL = 0.8  # of the presses' minutes up to some due date, without die changes
RESERVE_SHARE = 0.15  # of the work up to that date


def with_reserve_days(plant: Plant) -> Plant:
    is_open = plant.has_pattern and plant.settings.safety_days is None and not plant.has_steps
    return replace(plant, reserve_days=days) if is_open and (days := reserve_days(plant)) else plant


def reserve_days(plant: Plant) -> int:
    """Whole working days, for the longest stretch from tonight in which the orders nearly fill the presses."""
    outputs, lines = output_table(plant), open_orders(plant)
    lines = lines[(lines["calendar_shift"] != NONE) & lines["product"].isin(outputs["product"])]
    piece_min = outputs["cycle_min"] / outputs.groupby("mode")["good_per_shot"].transform("sum")
    stock = lines["product"].map(plant.products.set_index("product")["stock"])
    pieces = (lines.groupby("product")["pieces"].cumsum() - stock).clip(0, lines["pieces"])
    work_min = pieces * lines["product"].map(piece_min.groupby(outputs["product"]).min()).astype(float)

    minutes, shifts = machine_minutes(plant)[0].to_numpy(), plant.shifts
    manned = (shifts["operators"] / (plant.machines["operators"] @ (minutes > 0))).clip(upper=1).fillna(1.0)
    work_shifts = np.bincount(lines["calendar_shift"], work_min).cumsum() / max(
        (minutes.sum(axis=0) * manned).mean(), 1
    )
    is_full = work_shifts >= NEARLY_FULL * np.arange(1, len(work_shifts) + 1)
    shifts_a_day = shifts["start"].dt.normalize().value_counts().median()
    return int(RESERVE_SHARE * work_shifts[is_full].max(initial=0) / shifts_a_day)
