"""What the past shifts cast and scrapped: as reported, or else as planned."""

import numpy as np
import pandas as pd

from meltplan.models.plant import Plant
from meltplan.models.quality.records import without_echoes
from meltplan.models.recovery.memory import RUN, among, is_in

DETAILS = ["shift", "product", "machine", "reason", "cast_shift", "kind"]


def defect_log(plant: Plant, past: pd.DataFrame) -> pd.DataFrame:
    """Each defect found in the `past` shifts, once, oldest first, under a name that lasts from night to night."""
    rows = plant.defects
    rows = without_echoes(rows[rows["defect"].isna() | ~rows.duplicated("defect", keep="last")])
    rows = rows[is_in(rows["shift"], past["shift"]) & (rows["quantity"] > 0)]
    unnumbered = rows[rows["defect"].isna()].groupby(DETAILS, dropna=False, sort=False, as_index=False)[["quantity"]]
    log = pd.concat([_named(unnumbered.sum()), rows[rows["defect"].notna()]], ignore_index=True)
    oldest_first = pd.Index(past["shift"]).get_indexer(pd.Index(log["shift"])).argsort(kind="stable")
    log = log[["defect", *DETAILS, "quantity"]].take(oldest_first).reset_index(drop=True)
    # Details that hold a slash could spell another defect's name.
    repeat = log.groupby("defect").cumcount()
    return log.assign(defect=log["defect"].mask(repeat > 0, log["defect"] + "#" + (repeat + 1).astype("str")))


def _named(defects: pd.DataFrame) -> pd.DataFrame:
    """A name leaves out the quantity, so that a corrected count is the same defect."""
    details = defects[DETAILS].astype("str").assign(kind=defects["kind"].astype("str").mask(defects["kind"] == "scrap"))
    name = details["shift"]
    for column in DETAILS[1:]:
        name = name + ("/" + details[column]).fillna("")
    return defects.assign(defect=name)


def cast_runs(plant: Plant, planned: pd.DataFrame, past: pd.DataFrame, as_of: pd.Timestamp) -> pd.DataFrame:
    """Shift, machine, product, `shots` and `planned_shots` of each past run, and whether it is `reported`.

    A shift's report is all that the shift cast. One still under way is taken to do at least what was planned.
    `expected` is the scrap that the plan reckoned with, which stands until there is a report.
    """
    reports = plant.production[is_in(plant.production["shift"], past["shift"])]
    rows = pd.concat([reports, planned.rename(columns={"shots": "planned_shots"})])
    rows = rows[rows["product"].isin(plant.products["product"])]
    runs = rows.groupby(RUN, as_index=False).agg({"shots": "sum", "planned_shots": "sum", "scrap_rate": "first"})
    reported = is_in(runs["shift"], reports["shift"]) & runs["shift"].isin(past["shift"][past["end"] <= as_of])
    shots = runs["shots"].where(reported, np.maximum(runs["shots"], runs["planned_shots"])).astype("int64")
    products = plant.products.set_index("product").reindex(runs["product"]).set_axis(runs.index)
    pieces = shots * products["cavities"]
    rate = runs["scrap_rate"].fillna(products["scrap_rate"])
    return runs[[*RUN, "planned_shots"]].assign(
        shots=shots,
        pieces=pieces,
        reported=reported,
        expected=(pieces * rate).mask(reported, 0.0),
        planned_good=runs["planned_shots"] * products["cavities"] * (1 - rate),
    )


def good_pieces(cast: pd.DataFrame, defects: pd.DataFrame, past: pd.DataFrame) -> pd.DataFrame:
    """Shift, product and `good`: pieces cast, less the scrap logged or the scrap expected, whichever is more.

    Scrap is traced to its cast_shift, or else to the last shift that had cast the product when it was found.
    """
    names = pd.Index(past["shift"])
    lots = cast[cast["pieces"] > 0].groupby(["shift", "product"], as_index=False)[["pieces", "expected"]].sum()
    lots["lot"] = names.get_indexer(pd.Index(lots["shift"]))
    scrap = defects[defects["kind"] == "scrap"]
    origin = scrap["cast_shift"].where(scrap["cast_shift"].isin(names), scrap["shift"])
    found = scrap[["product", "quantity"]].assign(number=names.get_indexer(pd.Index(origin))).sort_values("number")
    sources = lots[["product", "lot"]].assign(number=lots["lot"]).sort_values("number")
    traced = pd.merge_asof(
        found.astype({"product": object}), sources.astype({"product": object}), on="number", by="product"
    )
    # Scrap of a product that has not been cast came out of the opening stock.
    traced = traced.assign(lot=traced["lot"].fillna(traced["number"])).astype({"lot": "int64", "product": "str"})
    lots = (
        pd.concat([lots, traced]).groupby(["lot", "product"], as_index=False)[["pieces", "expected", "quantity"]].sum()
    )
    good = lots["pieces"] - np.maximum(lots["expected"], lots["quantity"])
    return pd.DataFrame({"shift": names[lots["lot"].to_numpy()], "product": lots["product"], "good": good})


def worked_runs(plant: Plant, planned: pd.DataFrame, cast: pd.DataFrame) -> pd.DataFrame:
    """The past as a schedule, from which the dies on the machines follow.

    Reports give neither order nor set-ups. Where a machine cast the planned products, it is taken to have followed the
    plan, a set-up begun for the next shift included; elsewhere its runs are in the order of the report.
    """
    slot = ["shift", "machine"]
    departed = cast.loc[(cast["shots"] > 0) != (cast["planned_shots"] > 0), slot]
    if departed.empty:
        return planned
    reports = plant.production[plant.production["shots"] + plant.production["warmup_shots"] > 0]
    reports = reports.assign(position=np.arange(len(reports)), setup_min=0.0)
    return pd.concat([planned[~among(planned, departed, slot)], reports[among(reports, departed, slot)]])
