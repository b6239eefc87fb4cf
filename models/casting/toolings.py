"""From the tables of products, dies, cavities, routings and changeovers to modes."""

from functools import lru_cache

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import CHANGEOVER, NONE, Ints, Records, filled
from meltplan.models.plant import Plant

FROM_THE_DIE = ("cycle_min", "setup_min", "setup_cost", "alloy", "shot_kg", "dies", "group")


@lru_cache(maxsize=4)  # a night asks several times
def tooling_table(plant: Plant) -> pd.DataFrame:
    """A row for each product and die that casts it. Rows with the same `tooling` come out of one shot together."""
    products, dies = plant.products, plant.dies.set_index("die")
    die = products["die"].fillna(products["product"])
    table = products.assign(die=die, routed_die=die.where(die.isna()), tooling=np.arange(len(products)))
    if len(plant.cavities):
        listed = plant.cavities.merge(products.drop(columns=["die", "cavities"]), on="product")
        tooling = len(products) + listed.groupby(["die", "insert"], sort=False, dropna=False).ngroup()
        own = {
            name: listed["die"].map(dies[name]).fillna(listed[name].groupby(tooling).transform("first", skipna=False))
            for name in FROM_THE_DIE
        }
        listed = listed.assign(**own, routed_die=listed["die"], tooling=tooling).sort_values("tooling", kind="stable")
        table = pd.concat([table[~table["product"].isin(listed["product"])], listed], ignore_index=True)
    table[["insert_min", "insert_cost"]] = dies[["insert_min", "insert_cost"]].reindex(table["die"]).to_numpy(float)
    return table.fillna({"alloy": "", "shot_kg": 0.0})


@lru_cache(maxsize=4)
def output_table(plant: Plant) -> pd.DataFrame:
    """`tooling_table` on each machine that it is routed to, with the routing's overrides, in order of `mode`."""
    routings = plant.routings.rename(columns={"die": "routed_die"})
    table = tooling_table(plant).merge(routings, on=["product", "routed_die"], suffixes=("", "_here"))
    for column in ("cycle_min", "setup_min", "scrap_rate"):
        table[column] = table.pop(f"{column}_here").fillna(table[column])
    return table.assign(
        mode=table.groupby(["tooling", "machine"], sort=False).ngroup(),
        good_per_shot=table["cavities"] * (1 - table["scrap_rate"]),
        min_shots=-(-table["min_lot"] // table["cavities"]),
    ).sort_values("mode", kind="stable", ignore_index=True)


def mounted_toolings(plant: Plant, outputs: pd.DataFrame) -> Ints:
    """[machine]: the tooling that is on it, or NONE. Of a product's dies, one that fits the machine is preferred."""
    on = plant.machines[["machine", "mounted", "die"]].rename(columns={"mounted": "product", "die": "stated"})
    on = on.merge(tooling_table(plant)[["product", "die", "tooling"]], on="product")
    routed = pd.MultiIndex.from_frame(outputs[["tooling", "machine"]])
    on = on.assign(named=on["die"] == on["stated"], fits=pd.MultiIndex.from_frame(on[routed.names]).isin(routed))
    best = on.sort_values(["named", "fits"], ascending=False, kind="stable").drop_duplicates("machine")
    return best.set_index("machine")["tooling"].reindex(plant.machines["machine"], fill_value=NONE).to_numpy(np.int64)


def changeover_matrix(plant: Plant, modes: pd.DataFrame, mounted: Ints) -> tuple[Records, Ints, Ints]:
    """[mode, predecessor] changeovers; and the predecessor column of each mode, and of each machine's first tooling."""
    of_mode, of_machine = np.zeros(len(modes), np.int64), np.zeros(len(mounted), np.int64)
    width = 2 + modes.groupby("machine").size().max() if len(plant.changeovers) and len(modes) else 1
    stated = modes[["setup_min", "setup_cost"]].to_numpy(float)
    prices, extras = np.repeat(stated[:, None], width, axis=1), np.zeros((len(modes), width, 2))
    if width > 1:
        fit_from, fit_to = (_specificity(plant, plant.changeovers[end]) for end in ("from", "to"))
        for number, machine in enumerate(plant.machines["machine"]):
            own = np.flatnonzero(modes["machine"] == machine)
            toolings = modes["tooling"].to_numpy()[own]
            before = np.append(toolings, mounted[[number] if mounted[number] != NONE else []])
            of_mode[own], of_machine[number] = 1 + np.arange(len(own)), len(before) * (mounted[number] != NONE)
            block = own[:, None], 1 + np.arange(len(before))
            matched = _matched(plant.changeovers, machine, fit_to[toolings], fit_from[before], prices[block])
            prices[block], extras[block] = matched
    inserts = modes[["insert_min", "insert_cost"]].to_numpy(float)[:, None]
    full, quick = prices + extras, np.where(np.isnan(inserts), prices, inserts) + extras
    fields = zip(CHANGEOVER.names or (), (*full.transpose(2, 0, 1), *quick.transpose(2, 0, 1)), strict=True)
    return filled(CHANGEOVER, **dict(fields)), of_mode, of_machine


def _specificity(plant: Plant, names: pd.Series) -> Ints:
    """[tooling, row]: 5 if the name is one of its products, then die, group, alloy, 1 for *, and 0 for no match."""
    table = tooling_table(plant).assign(anything="*")
    fit = np.zeros((table["tooling"].max() + 1, len(names)), np.int64)
    rows = pd.DataFrame({"name": names.to_numpy(), "row": range(len(names))})
    for level, column in enumerate(("anything", "alloy", "group", "die", "product"), start=1):
        pairs = table[["tooling", column]].astype({column: object}).merge(rows, left_on=column, right_on="name")
        fit[pairs["tooling"], pairs["row"]] = level
    return fit


def _matched(
    rows: pd.DataFrame, machine: str, fit_to: Ints, fit_from: Ints, stated: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[to, from, (minutes, cost)]: the values of the most specific row that gives one, and the sum of the extras."""
    here = (rows["machine"] == machine).to_numpy()
    used = (here | rows["machine"].isna().to_numpy()) & fit_to.any(axis=0) & fit_from.any(axis=0)
    rows, to, before = rows[used], fit_to[:, None, used], fit_from[None, :, used]
    rank = (to > 0) * (before > 0) * (100 * here[used] + 10 * to + before)  # [to, from, row]
    prices = stated.copy()
    for place, column in enumerate(("setup_min", "setup_cost") if len(rows) else ()):
        given = (rank * rows[column].notna().to_numpy())[..., ::-1]  # of equal rows, the last counts
        best = rows[column].to_numpy()[::-1][given.argmax(axis=2)]
        prices[..., place] = np.where(given.any(axis=2), best, stated[..., place])
    return prices, (rank > 0) @ rows[["extra_min", "extra_cost"]].to_numpy(float)
