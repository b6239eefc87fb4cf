"""Each run's pieces, metal and minutes, and the load that they put on the machines."""

import pandas as pd

from meltplan.models.casting import capacity
from meltplan.models.casting.problem import route_table
from meltplan.models.plant import Plant
from meltplan.models.tables import PLAN

RUN = ["shift", "machine", "product"]
ROUTE_FACTS = ["cycle_min", "good_per_shot", "cavities", "shot_kg", "piece_kg", "alloy", "die", "dies"]


def run_table(plant: Plant, schedule: pd.DataFrame) -> pd.DataFrame:
    """The horizon's runs in order of shift, machine and position, with the facts of their routings."""
    runs = PLAN.complete(schedule)
    runs = runs.assign(
        shift_number=pd.Index(plant.shifts["shift"]).get_indexer(pd.Index(runs["shift"])),
        machine_number=pd.Index(plant.machines["machine"]).get_indexer(pd.Index(runs["machine"])),
    )
    runs = runs[runs["shift_number"] >= 0].sort_values(["shift_number", "machine_number", "position"])
    runs = runs.merge(route_table(plant)[["product", "machine", *ROUTE_FACTS]], on=["product", "machine"], how="left")
    all_shots, found_on = runs["shots"] + runs["warmup_shots"], _mounted_before(plant, runs)
    return runs.assign(
        good=runs["shots"] * runs["good_per_shot"],
        casting_min=all_shots * runs["cycle_min"],
        poured_kg=all_shots * runs["shot_kg"],
        die_change=found_on != runs["product"],
        replaces=found_on.where(found_on != runs["product"]),
        pinned=pd.MultiIndex.from_frame(runs[RUN]).isin(pd.MultiIndex.from_frame(plant.pins[RUN])),
    )


def load_table(plant: Plant, runs: pd.DataFrame) -> pd.DataFrame:
    """A row for every machine in every shift: the minutes that it has, and how they are spent."""
    minutes, most_overtime = capacity.machine_minutes(plant)
    slots = pd.MultiIndex.from_product([minutes.index, minutes.columns], names=["machine", "shift"])
    load = runs.groupby(["machine", "shift"])[["setup_min", "casting_min"]].sum().reindex(slots, fill_value=0.0)
    load.insert(0, "minutes", minutes.to_numpy().ravel())
    spare = (load["minutes"] - load["setup_min"] - load["casting_min"]).round(6)
    return load.assign(
        idle_min=spare.clip(lower=0),
        overtime_min=(0 - spare).clip(lower=0),
        overtime_limit_min=most_overtime.to_numpy().ravel(),
    ).reset_index()


def _mounted_before(plant: Plant, runs: pd.DataFrame) -> "pd.Series[str]":
    """The product whose die each run finds on its machine, if any."""
    in_use = set(zip(runs["shift"], runs["machine"], runs["product"], strict=True))
    die_of = dict(zip(plant.products["product"], plant.products["die"].fillna(plant.products["product"]), strict=True))
    copies = plant.products["dies"].groupby(list(die_of.values())).max().to_dict()
    mounted: dict[str, str] = dict(plant.machines[["machine", "mounted"]].dropna().itertuples(index=False))
    found, last_shift = [], None
    for shift, machine, product in runs[RUN].itertuples(index=False):
        if shift != last_shift and not plant.settings.carry_over:
            mounted = {}
        last_shift = shift
        found.append(mounted.get(machine))
        if found[-1] != product:
            mounted.pop(machine, None)
            holders = [other for other, held in mounted.items() if die_of[held] == die_of[product]]
            if len(holders) >= copies[die_of[product]]:  # the die comes off a machine that is not using it
                del mounted[min(holders, key=lambda other: (shift, other, mounted[other]) in in_use)]
            mounted[machine] = product
    return pd.Series(found, index=runs.index, dtype="str")
