"""From the plant's files and the last released run to where the plant stands tonight."""

from dataclasses import replace
from datetime import datetime
from zlib import crc32

import pandas as pd

from meltplan.models.errors import Fault, InputError
from meltplan.models.ledger import adopt, assumptions, equipment, learning
from meltplan.models.ledger.deliveries import deliveries, renamed_products
from meltplan.models.ledger.digests import digest
from meltplan.models.ledger.memory import Memory, among, is_in, typed
from meltplan.models.ledger.quick_changes import with_quick_changes
from meltplan.models.ledger.runs import cast_runs, defect_log, good_pieces
from meltplan.models.ledger.state import PlanningState
from meltplan.models.ledger.station_work import stations_tonight, step_log
from meltplan.models.ledger.work_in_progress import Books, progress, tracked, with_pieces
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.quality.learn import scrap_rates
from meltplan.models.quality.output_rates import output_rates, with_reported_cavities
from meltplan.models.quality.station_rates import station_rates, step_scrap_rates


def capture(plant: Plant, as_of: datetime, memory: Memory | None = None) -> PlanningState:
    """Add the ledger up anew, so that a late or corrected report counts once."""
    as_of, last_night, settings = pd.Timestamp(as_of), memory or Memory.blank(), plant.settings
    ahead = plant.shifts[plant.shifts["start"] >= as_of].reset_index(drop=True)
    if ahead.empty:
        problem = f"no shifts left to plan: none starts at {as_of:%Y-%m-%d %H:%M} or later"
        raise InputError([Fault("shifts", problem, "Add the coming shifts, or give an earlier --as-of")])
    renamed = renamed_products(plant, last_night.deliveries)
    memory = last_night.renaming(renamed, "product", "mounted").within(plant.shifts)
    # Stock and orders are as at the first shift. If that is now a later one, the plant has counted them anew.
    reopened = last_night.since is None or plant.shifts["start"].iloc[0] > last_night.since
    if reopened and settings.stock_basis == "opening":
        memory = replace(memory, closed=memory.closed[:0], piece_counts=memory.piece_counts[:0])
        memory = replace(memory, checkpoint_counts=memory.checkpoint_counts[:0], stations=memory.stations[:0])
    past = plant.shifts[plant.shifts["start"].between(memory.closed_until, as_of, inclusive="left")]
    digests = _digests(plant)
    if adopted := len(plant.plan) > 0 and memory.digests.get("plan") != digests["plan"]:
        memory = adopt.with_plan_table(plant, memory, as_of)

    cast, defects = cast_runs(plant, memory, past, as_of), defect_log(plant, memory, past)
    good = good_pieces(cast, defects, past)
    # Tonight's export already holds all but the shift under way.
    counted = past if settings.stock_basis == "opening" else past[past["end"] > as_of]
    added = good[is_in(good["shift"], counted["shift"])].groupby("product")["good"].sum()
    begun = len(past) > 0 or not last_night.shifts["ahead"].all()
    sent = deliveries(plant, memory.deliveries if begun and not reopened else None, added, as_of)
    if settings.stock_basis == "opening":
        added = pd.concat([added, memory.closed.set_index("product")["pieces"], -sent.set_index("product")["since"]])
    added = added.groupby(level=0).sum().rename_axis("product")
    stock = plant.products["stock"] + plant.products["product"].map(added).fillna(0.0)
    dated = good.merge(past, on="shift").rename(columns={"end": "ready", "good": "quantity"})
    log, at_steps, moved = step_log(plant, memory, past), defects[defects["step"].notna()], None
    if len(plant.steps):
        books = Books(dated, added, sent, log, _still_at_a_step(plant, at_steps), as_of, ahead["start"].iloc[0])
        moved = progress(plant, memory, books, rerouted=memory.digests.get("routes") != digests["routes"])
    pieces = moved.pieces if moved else typed("pieces")

    machines, overruled = equipment.mounted_tonight(plant, memory, cast, as_of)
    counts = equipment.die_counts(plant, memory, cast, as_of)
    horizon = replace(
        equipment.with_counts(plant, counts),
        shifts=ahead,
        products=plant.products.assign(stock=stock),
        machines=machines,
        recent_stock=_recent_stock(plant, dated, pieces, ahead["start"].iloc[0]),
    )
    horizon, stations = with_pieces(horizon, pieces), typed("stations")
    by_station, station_speeds, step_scrap = pd.DataFrame(), pd.Series(dtype=float), pd.DataFrame()
    if moved:
        horizon, stations = stations_tonight(horizon, memory, moved.worked)
        by_station, step_scrap = station_rates(plant, log, memory.step_runs), step_scrap_rates(plant, log, at_steps)
        station_speeds = learning.speeds_to_plan_at(plant, by_station, memory.step_runs, "family")
        horizon = learning.with_step_rates(horizon, station_speeds, step_scrap, memory.step_runs)
    horizon, blocked = with_reported_cavities(horizon, cast) if settings.learn_rates else (horizon, [])
    horizon, on_quick_changes = with_quick_changes(horizon, plant, cast, memory.runs)
    in_casting = defects[defects["step"].isna()]
    scrap, output = scrap_rates(plant, cast[cast["reported"]], in_casting), output_rates(plant, cast, memory.runs)
    speeds = learning.speeds_to_plan_at(plant, output, memory.runs)
    horizon = learning.with_scrap_to_come(
        learning.with_speeds(horizon, speeds), plant, cast, in_casting, scrap, memory.runs
    )
    before = memory.defects.set_index("defect")["quantity"].reindex(defects["defect"], fill_value=0).to_numpy()
    state = PlanningState(
        whole=plant,
        plant=horizon,
        memory=memory,
        adopted=adopted,
        cast=cast,
        good=good,
        defects=defects.assign(added=defects["quantity"] - before),
        deliveries=sent,
        die_counts=counts,
        progress=moved,
        step_log=log,
        stations=stations,
        station_rates=by_station,
        station_speeds=dict(zip(station_speeds.index, station_speeds, strict=True)),
        scrap_rates=pd.concat([scrap, step_scrap[step_scrap["runs"] > 0]], ignore_index=True) if moved else scrap,
        output_rates=output,
        speeds=dict(zip(speeds.index, speeds, strict=True)),
        digests=digests,
    )
    notes = [
        *assumptions.on_the_past(state, last_night, as_of),
        *assumptions.on_the_equipment(state, renamed, overruled, blocked),
        *on_quick_changes,
        *assumptions.on_the_orders(state),
    ]
    return replace(state, notes=tuple(notes), warnings=tuple(assumptions.warnings(state)))


def _still_at_a_step(plant: Plant, defects: pd.DataFrame) -> pd.DataFrame:
    """The scrap among them whose step the plant still has."""
    steps = plant.steps.astype({"step": "str"})
    return defects[(defects["kind"] == "scrap") & among(defects, steps, ["product", "step"])]


def _recent_stock(plant: Plant, good: pd.DataFrame, pieces: pd.DataFrame, until: pd.Timestamp) -> pd.DataFrame:
    cast = good[~good["product"].isin(tracked(plant))].assign(step=FINISHED)
    rows = typed("pieces", pd.concat([cast, pieces[pieces["step"] == FINISHED]]))
    return rows[(rows["quantity"] > 0) & (rows["ready"] <= until)]


def _digests(plant: Plant) -> dict[str, int]:
    return {
        "objective": crc32(plant.settings.objective.encode()),
        "recovery": crc32(plant.settings.recovery.encode()),
        "stock": digest(plant.products[["product", "stock"]]),
        "routes": digest(plant.steps[["product", "step"]].drop_duplicates()) ^ digest(plant.bom),
        "plan": adopt.plan_digest(plant),
    }
