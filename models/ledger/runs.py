"""The past: what each shift cast and scrapped, as it was counted.

A log corrects the ledger, and master data does not. A shift with no report is taken as planned, less any known stop.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.casting import capacity
from meltplan.models.casting.toolings import tooling_table
from meltplan.models.ledger.memory import DEFECT_DETAILS, RUN, Memory, among, is_in
from meltplan.models.plant import Plant
from meltplan.models.quality.records import deduplicate

KEY = [*RUN, "die"]
SLOT = ["shift", "machine"]


def defect_log(plant: Plant, memory: Memory, past: pd.DataFrame) -> pd.DataFrame:
    """Each defect found in the `past` shifts, once, oldest first, under a name that lasts from night to night."""
    rows = plant.defects
    rows = deduplicate(rows[rows["defect"].isna() | ~rows.duplicated("defect", keep="last")])
    rows = rows[is_in(rows["shift"], past["shift"]) & (rows["quantity"] > 0)]
    unnumbered = rows[rows["defect"].isna()].groupby(DEFECT_DETAILS, dropna=False, sort=False, as_index=False)[
        ["quantity"]
    ]
    log = pd.concat([_named(unnumbered.sum()), rows[rows["defect"].notna()]], ignore_index=True)
    older = memory.defects[is_in(memory.defects["shift"], _before_the_logs(plant, past))]
    older = older[~is_in(older["defect"], log["defect"]) & ~is_in(older["defect"], plant.defects["defect"])]
    log = pd.concat([older, log], ignore_index=True)
    oldest_first = pd.Index(past["shift"]).get_indexer(pd.Index(log["shift"])).argsort(kind="stable")
    log = log[["defect", *DEFECT_DETAILS, "quantity"]].take(oldest_first).reset_index(drop=True)
    # Details that hold a slash could spell another defect's name.
    repeat = log.groupby("defect").cumcount()
    return log.assign(defect=log["defect"].mask(repeat > 0, log["defect"] + "#" + (repeat + 1).astype("str")))


def _named(defects: pd.DataFrame) -> pd.DataFrame:
    """A name leaves out the quantity, so that a corrected count is the same defect."""
    kind = defects["kind"].astype("str").mask(defects["kind"] == "scrap")
    details = defects[DEFECT_DETAILS].astype("str").assign(kind=kind)
    name = details["shift"]
    for column in DEFECT_DETAILS[1:]:
        name = name + ("/" + details[column]).fillna("")
    return defects.assign(defect=name)


def _before_the_logs(plant: Plant, past: pd.DataFrame) -> "pd.Series[str]":
    """Shifts before the production log's first. An export of only the last few days has not withdrawn them."""
    logged = is_in(past["shift"], plant.production["shift"])
    return past["shift"][~logged.cummax() & (len(plant.production) > 0)]


def by_output(plant: Plant, runs: pd.DataFrame, also: list[str]) -> pd.DataFrame:
    """Runs with their die named, and with a row for each product of a family die that has none of its own."""
    toolings = tooling_table(plant)[["product", "die", "tooling", "routed_die"]]
    fitting = toolings.merge(plant.routings.rename(columns={"die": "routed_die"}), on=["product", "routed_die"])
    runs = runs.reset_index(drop=True)
    usual = runs[["product", "machine"]].merge(fitting.drop_duplicates(["product", "machine"]), how="left")["die"]
    usual = usual.fillna(runs["product"].map(toolings.drop_duplicates("product").set_index("product")["die"]))
    known = pd.MultiIndex.from_frame(runs[["product", "die"]]).isin(
        pd.MultiIndex.from_frame(toolings[["product", "die"]])
    )
    runs = runs.assign(die=runs["die"].where(known, usual.fillna(runs["product"])).astype("str"))
    families = toolings[toolings.duplicated("tooling", keep=False)]
    if families.empty:
        return runs
    siblings = (
        runs.reset_index()
        .merge(families[["product", "die", "tooling"]])
        .drop(columns=["product", "pieces", "cavities"], errors="ignore")
    )
    siblings = siblings.merge(families[["product", "tooling"]]).drop_duplicates([*KEY, *also])
    listed = pd.MultiIndex.from_frame(siblings[[*KEY, *also]]).isin(pd.MultiIndex.from_frame(runs[[*KEY, *also]]))
    return (
        pd.concat([runs, siblings[~listed].set_index("index")])[runs.columns]
        .sort_index(kind="stable")
        .reset_index(drop=True)
    )


def cast_runs(plant: Plant, memory: Memory, past: pd.DataFrame, as_of: pd.Timestamp) -> pd.DataFrame:
    """The ledger's rows for the `past` shifts, in the order of work as far as that is known.

    A shift's report is all that the shift cast. A count from the floor speaks for its run alone, until the log has
    that machine and shift. A shift still under way is taken to do at least what was planned. Beside memory's columns
    are `planned_shots`, the `scrap_rate` that the plan reckoned with, and the `pieces_before` of last night's ledger
    or plan.
    """
    logged = plant.production[is_in(plant.production["shift"], past["shift"])]
    reports = by_output(plant, _with_likely_dies(plant, logged, memory.runs), [])
    known = memory.cast[is_in(memory.cast["shift"], past["shift"])]
    older = known[known["reported"] & is_in(known["shift"], _before_the_logs(plant, past))]
    counts = by_output(
        plant, plant.counts[is_in(plant.counts["shift"], past["shift"]) & plant.counts["step"].isna()], []
    )
    older = older[~is_in(older["shift"], known["shift"][~known["reported"]])]
    reports = pd.concat([older[[*KEY, "shots", "pieces", "cavities"]], reports], ignore_index=True)
    logged_shifts, counts = reports["shift"], counts[~among(counts, reports, SLOT)]
    reports = pd.concat([reports, counts], ignore_index=True)
    planned = memory.runs[is_in(memory.runs["shift"], past["shift"])]

    stated = tooling_table(plant).set_index(["product", "die"])
    first = {"scrap_rate": "first", "cavities": "first"}
    plan = planned.groupby(KEY).agg({"shots": "sum", "position": "max", **first}).add_prefix("planned_")
    runs = pd.concat([reports[KEY], planned[KEY]]).drop_duplicates(ignore_index=True).join(plan, on=KEY)
    runs = runs.join(known.set_index(KEY).add_prefix("known_"), on=KEY)
    runs = runs.join(stated[["cavities", "scrap_rate"]], on=["product", "die"])
    runs["stated_cavities"] = runs["known_stated_cavities"].fillna(runs["planned_cavities"]).fillna(runs["cavities"])
    runs.loc[
        runs["known_shots"].isna() & is_in(runs["product"], reports["product"][reports["cavities"].notna()]),
        "stated_cavities",
    ] = runs["cavities"]

    usual = reports[KEY].merge(runs[[*KEY, "stated_cavities"]], how="left")["stated_cavities"]
    reports = reports.assign(cavities=reports["cavities"].fillna(usual), row=np.arange(len(reports)))
    reports["pieces"] = reports["pieces"].fillna(reports["shots"] * reports["cavities"])
    counted = reports.groupby(KEY).agg({"shots": "sum", "pieces": "sum", "cavities": "last", "row": "max"})
    runs = runs.join(counted.add_prefix("logged_"), on=KEY).fillna(
        {"planned_shots": 0, "logged_shots": 0, "logged_pieces": 0}
    )

    reported = is_in(runs["shift"], logged_shifts) | among(runs, counts, KEY)
    reported &= is_in(runs["shift"], past["shift"][past["end"] <= as_of])
    possible = np.floor(
        runs["planned_shots"] * _share_possible(plant, planned, runs[~reported]).reindex(runs.index, fill_value=1.0)
        + 1e-6
    )
    # A stop stays in the ledger after its row has left the downtime table.
    stays = runs["known_reported"].eq(False) & ~_stopped_by_hand(plant, runs)
    possible = possible.clip(upper=runs["known_shots"].where(stays).fillna(np.inf))
    as_logged = reported | (runs["logged_shots"] >= possible)
    cavities = runs["logged_cavities"].fillna(runs["planned_cavities"]).fillna(runs["stated_cavities"])
    table = runs[[*KEY, "stated_cavities"]].assign(
        shots=runs["logged_shots"].where(as_logged, possible).astype("int64"),
        pieces=runs["logged_pieces"].where(as_logged, possible * cavities).fillna(0.0),
        cavities=cavities,
        reported=reported,
        logged=runs["logged_row"].notna(),
        planned_shots=runs["planned_shots"].astype("int64"),
        scrap_rate=runs["planned_scrap_rate"].fillna(runs["scrap_rate"]).fillna(0.0),
        pieces_before=runs["known_pieces"].fillna(runs["planned_shots"] * runs["planned_cavities"]).fillna(0.0),
    )
    # A report gives no order of its own, so the plan's stands unless the machine did something else.
    departed = ((table["shots"] > 0) & (table["planned_shots"] == 0)) | (
        table["logged"] & runs["planned_position"].isna()
    )
    place = (
        runs["logged_row"]
        .fillna(-1)
        .where(departed.groupby([runs["shift"], runs["machine"]]).transform("any"), runs["planned_position"])
    )
    shift_number = pd.Index(past["shift"]).get_indexer(pd.Index(runs["shift"]))
    return table.iloc[np.lexsort((place, shift_number))].reset_index(drop=True)


def _stopped_by_hand(plant: Plant, runs: pd.DataFrame) -> np.ndarray:
    """Runs in a shift with a stop entered by hand. Such a stop never leaves its table, but may be corrected."""
    stops = plant.entered_stops.merge(plant.shifts[["shift", "start", "end"]], how="cross", suffixes=("", "_shift"))
    stops = stops[(stops["start"] < stops["end_shift"]) & (stops["end"] >= stops["start_shift"])]
    return among(runs, stops.rename(columns={"resource": "machine"}), SLOT)


def _with_likely_dies(plant: Plant, log: pd.DataFrame, planned: pd.DataFrame) -> pd.DataFrame:
    """Where the log names none of a product's several dies: the one last planned or mounted for it on that machine."""
    several = plant.cavities["product"][plant.cavities["product"].duplicated()]
    if several.empty or log["die"].notna().all():
        return log
    mounted = plant.machines[["machine", "die"]].assign(product=plant.machines["mounted"])
    rows = pd.concat([mounted, planned[KEY].drop_duplicates(RUN, keep="last"), log[KEY]], ignore_index=True)
    turn = pd.Index(plant.shifts["shift"]).get_indexer(pd.Index(rows["shift"]))
    by_route = rows.iloc[turn.argsort(kind="stable")].groupby(["machine", "product"])["die"]
    likely = by_route.ffill().fillna(by_route.bfill()).sort_index().to_numpy()[len(rows) - len(log) :]
    return log.assign(die=log["die"].mask(log["die"].isna() & is_in(log["product"], several), likely))


def _share_possible(plant: Plant, planned: pd.DataFrame, runs: pd.DataFrame) -> "pd.Series[float]":
    """For runs taken as planned: the share that the known stops of their machine, die and furnaces left room for."""
    if runs.empty or (plant.downtime.empty and plant.availability.empty):
        return pd.Series(1.0, runs.index)
    shifts = plant.shifts[is_in(plant.shifts["shift"], runs["shift"])]
    stopped = replace(plant, shifts=shifts, later_shifts=shifts[:0])
    usual = replace(stopped, downtime=plant.downtime[:0], availability=plant.availability[:0])

    def at(table: pd.DataFrame, names: pd.Series) -> np.ndarray:
        return np.asarray(
            table.reindex(names).to_numpy(float)[
                np.arange(len(runs)), table.columns.get_indexer(pd.Index(runs["shift"]))
            ]
        )

    minutes, overtime = capacity.machine_minutes(stopped)
    by_slot = planned.drop_duplicates([*SLOT, "position"]).groupby(SLOT)["run_min"].sum()
    busy_min = runs[SLOT].join(by_slot, on=SLOT)["run_min"]
    lost_time = at(minutes, runs["machine"]) < at(capacity.machine_minutes(usual)[0], runs["machine"])
    share = (at(minutes + overtime, runs["machine"]) / busy_min).clip(upper=1).where(lost_time, 1.0).fillna(1.0)
    alloys = runs["product"].map(tooling_table(plant).drop_duplicates("product").set_index("product")["alloy"])
    no_metal = at(capacity.alloy_melt_kg(stopped), alloys) == 0
    return pd.Series(share.mask(no_metal | (at(capacity.die_copies(stopped), runs["die"]) == 0), 0.0))


def good_pieces(cast: pd.DataFrame, defects: pd.DataFrame, past: pd.DataFrame) -> pd.DataFrame:
    """Shift, product and `good`: pieces cast, less the scrap logged or, with no report, expected if that is more.

    Scrap is traced to its cast_shift, or else to the last shift that had cast the product when it was found.
    """
    names = pd.Index(past["shift"])
    cast = cast.assign(expected=(cast["pieces"] * cast["scrap_rate"]).mask(cast["reported"], 0.0))
    lots = cast[cast["pieces"] > 0].groupby(["shift", "product"], as_index=False)[["pieces", "expected"]].sum()
    lots["lot"] = names.get_indexer(pd.Index(lots["shift"]))
    scrap = defects[(defects["kind"] == "scrap") & defects["step"].isna()]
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
