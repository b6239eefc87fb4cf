"""What each furnace melts, and where the metal goes."""

import numpy as np
import pandas as pd

from meltplan.models.casting import capacity
from meltplan.models.casting.outcome.charges import least_charges
from meltplan.models.plant import Plant


def melt_table(plant: Plant, runs: pd.DataFrame) -> pd.DataFrame:
    """A row for every furnace in every shift. The furnaces of an alloy pour in proportion to their molten metal."""
    furnaces, shifts = plant.furnaces, plant.shifts["shift"]
    largest_kg = capacity.furnace_charge_kg(plant).to_numpy(dtype=float)
    ingot_kg, loss = furnaces["ingot_kg"].to_numpy(), furnaces["melt_loss"].to_numpy()
    charge_kg, poured_kg = largest_kg.copy(), np.zeros_like(largest_kg)
    for alloy, rows in furnaces.groupby("alloy").indices.items():
        of_alloy = runs[runs["alloy"] == alloy]
        wanted_kg = np.bincount(of_alloy["shift_number"], of_alloy["poured_kg"], minlength=len(shifts))
        if not plant.settings.melts_capacity:
            charge_kg[rows] = least_charges(wanted_kg.astype(float), largest_kg[rows], ingot_kg[rows], loss[rows])
        molten_kg = charge_kg[rows] * (1 - loss[rows, None])
        poured_kg[rows] = wanted_kg * molten_kg / molten_kg.sum(axis=0).clip(min=1e-12)

    loss_kg = charge_kg * loss[:, None]
    amounts = {
        "capacity_kg": largest_kg,
        "charge_kg": charge_kg,
        "ingots": charge_kg / ingot_kg[:, None],
        "poured_kg": poured_kg,
        "residue_kg": charge_kg - loss_kg - poured_kg,
        "loss_kg": loss_kg,
        "efficiency": poured_kg / np.where(charge_kg > 0, charge_kg, np.nan),
    }
    slots = shifts.to_frame().merge(furnaces[["furnace", "alloy"]], how="cross")
    return slots.assign(**{name: values.T.ravel().round(9) + 0.0 for name, values in amounts.items()})


def metal_table(runs: pd.DataFrame, melt: pd.DataFrame) -> pd.DataFrame:
    """Per alloy, charge = castings + returns + residue + loss. With no furnaces, the charge is what is poured.

    Returns are all that is poured and is not a good casting: runners, scrap and warm-up shots.
    """
    share_of_shot_kg = runs["shot_kg"] / runs["cavities"]
    piece_kg = runs["piece_kg"].fillna(share_of_shot_kg).clip(upper=share_of_shot_kg)
    cast = runs.assign(castings_kg=runs["good"] * piece_kg)[runs["poured_kg"] > 0]
    metal = pd.concat([cast[["alloy", "poured_kg", "castings_kg"]], melt[["alloy", "charge_kg", "loss_kg"]]])
    metal = metal.groupby("alloy", as_index=False).sum()
    if melt.empty:
        metal["charge_kg"] = metal["poured_kg"]
    metal["returns_kg"] = metal["poured_kg"] - metal["castings_kg"]
    metal["residue_kg"] = metal["charge_kg"] - metal["loss_kg"] - metal["poured_kg"]
    return metal[["alloy", "charge_kg", "poured_kg", "castings_kg", "returns_kg", "residue_kg", "loss_kg"]].round(6)
