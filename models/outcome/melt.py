"""What each furnace melts, and where the metal goes."""

import numpy as np
import pandas as pd

from meltplan.models.casting import capacity
from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import CREW, Floats
from meltplan.models.outcome.charges import least_charges
from meltplan.models.plant import Plant
from meltplan.models.tables import ALLOYS


def melt_table(plant: Plant, plan: EvaluatedPlan) -> pd.DataFrame:
    """A row for every furnace in every shift. The furnaces of an alloy pour in proportion to their molten metal."""
    furnaces, shifts = plant.furnaces, plant.shifts["shift"]
    largest_kg = capacity.furnace_charge_kg(plant).to_numpy(dtype=float)
    ingot_kg, loss = furnaces["ingot_kg"].to_numpy(), furnaces["melt_loss"].to_numpy()
    wanted_kg = pd.DataFrame(plan.by_alloy(plan.poured_kg), plan.problem.alloy_names)
    charge_kg, poured_kg = furnace_charges(plant, wanted_kg), np.zeros_like(largest_kg)
    for alloy, rows in furnaces.groupby("alloy").indices.items():
        molten_kg = charge_kg[rows] * (1 - loss[rows, None])
        poured_kg[rows] = wanted_kg.loc[[alloy]].to_numpy() * molten_kg / molten_kg.sum(axis=0).clip(min=1e-12)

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


def furnace_charges(plant: Plant, poured_kg: pd.DataFrame) -> Floats:
    """[furnace, shift], for a table of alloy × shift."""
    furnaces, charge_kg = plant.furnaces, capacity.furnace_charge_kg(plant).to_numpy(dtype=float, copy=True)
    for alloy, rows in () if plant.settings.melts_capacity else furnaces.groupby("alloy").indices.items():
        ingot_kg, loss = (furnaces[name].to_numpy()[rows] for name in ("ingot_kg", "melt_loss"))
        charge_kg[rows] = least_charges(poured_kg.loc[[alloy]].to_numpy()[0], charge_kg[rows], ingot_kg, loss)
    return charge_kg


def molten_kg(plant: Plant, plan: EvaluatedPlan) -> Floats:
    """[alloy, shift]: the metal in the charges that the plan calls for, poured or not."""
    problem = plan.problem
    if plant.furnaces.empty or plant.settings.melts_capacity:
        return problem.budgets[:CREW]
    melt = melt_table(plant, plan)
    molten = (melt["charge_kg"] - melt["loss_kg"]).groupby([melt["alloy"], melt["shift"]]).sum().unstack()
    return molten.reindex(index=problem.alloy_names, columns=problem.shift_names, fill_value=0.0).to_numpy()


def metal_by_shift(plant: Plant, plan: EvaluatedPlan, output: pd.DataFrame, melt: pd.DataFrame) -> pd.DataFrame:
    """Per shift and alloy, charge = castings + returns + residue + loss. With no furnaces, it is what is poured.

    Returns are all that is poured and is not a good casting: runners, scrap and warm-up shots.
    """
    runs = output.groupby("run")
    share_of_shot_kg = plan.modes["shot_kg"][output["run"]] / runs["cavities"].transform("sum")
    piece_kg = output["product"].map(plant.products.set_index("product")["piece_kg"]).astype(float)
    castings_kg = (output["good"] * piece_kg.fillna(share_of_shot_kg)).groupby(output["run"]).sum()
    most_kg = (output["good"] * share_of_shot_kg).groupby(output["run"]).sum()
    key = ["shift", "alloy"]
    cast = runs[[*key, "poured_kg"]].first().assign(castings_kg=castings_kg.clip(upper=most_kg)).query("poured_kg > 0")
    metal = pd.concat([cast, melt[[*key, "charge_kg", "loss_kg"]]]).groupby(key, as_index=False).sum()
    metal = plant.shifts[["shift"]].merge(metal, on="shift")
    if melt.empty:
        metal["charge_kg"] = metal["poured_kg"]
    metal["returns_kg"] = metal["poured_kg"] - metal["castings_kg"]
    metal["residue_kg"] = metal["charge_kg"] - metal["loss_kg"] - metal["poured_kg"]
    return with_returns_charged(plant, metal)


def metal_table(metal: pd.DataFrame) -> pd.DataFrame:
    """The same for the whole horizon."""
    parts = ["charge_kg", "poured_kg", "castings_kg", "returns_kg", "residue_kg", "loss_kg", "remelted_kg"]
    return metal.groupby("alloy", as_index=False)[parts].sum().round(6)


def with_remelted(melt: pd.DataFrame, metal: pd.DataFrame) -> pd.DataFrame:
    """The melt table with the part of each charge that is returns, and the whole `new_ingots` that are the rest."""
    share = (metal["remelted_kg"] / metal["charge_kg"]).set_axis(pd.MultiIndex.from_frame(metal[["shift", "alloy"]]))
    share = melt.join(share.rename("share"), on=["shift", "alloy"])["share"].fillna(0.0)
    new_ingots = np.minimum(np.ceil(melt["ingots"] * (1 - share) - 1e-6), melt["ingots"]) + 0.0
    share = (1 - new_ingots / melt["ingots"]).fillna(share)
    return melt.assign(remelted_kg=(melt["charge_kg"] * share).round(6), new_ingots=new_ingots)


def with_returns_charged(plant: Plant, metal: pd.DataFrame) -> pd.DataFrame:
    """Rows of metal in order of time, each with the `remelted_kg` of its charge.

    A shift's own returns and residue stand in for those that the shift before it left. What is over waits for the next.
    """
    most_kg = metal["charge_kg"] * alloy_facts(plant, metal["alloy"])["returns_share"].to_numpy()
    surplus_kg = (metal["returns_kg"] + metal["residue_kg"] - most_kg).groupby(metal["alloy"]).cumsum()
    lacking_kg = (-surplus_kg).clip(lower=0).groupby(metal["alloy"]).cummax()
    return metal.assign(remelted_kg=most_kg - lacking_kg + lacking_kg.groupby(metal["alloy"]).shift(fill_value=0.0))


def alloy_facts(plant: Plant, names: "pd.Series[str]") -> pd.DataFrame:
    return ALLOYS.complete(plant.alloys.set_index("alloy").reindex(names).reset_index(drop=True))
