"""From the plant's files and the last released run to where the plant stands tonight."""

from dataclasses import replace
from datetime import datetime
from zlib import crc32

import pandas as pd

from meltplan.models.errors import Fault, InputError
from meltplan.models.ledger import adopt, assumptions, equipment, learning
from meltplan.models.ledger.deliveries import deliveries, renamed_products
from meltplan.models.ledger.digests import digest
from meltplan.models.ledger.memory import Memory, is_in, typed
from meltplan.models.ledger.quick_changes import with_quick_changes
from meltplan.models.ledger.runs import cast_runs, defect_log, good_pieces
from meltplan.models.ledger.state import PlanningState
from meltplan.models.ledger.work_in_progress import FINISHED, Ledger, pieces_tonight, with_pieces
from meltplan.models.plant import Plant
from meltplan.models.quality.learn import scrap_rates
from meltplan.models.quality.output_rates import output_rates, with_reported_cavities
from meltplan.models.steps.backward import with_batches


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
    pieces, piece_counts = pieces_tonight(plant, memory, Ledger(dated, added, sent), ahead["start"].iloc[0])

    machines, overruled = equipment.mounted_tonight(plant, memory, cast, as_of)
    counts = equipment.die_counts(plant, memory, cast, as_of)
    horizon = replace(
        equipment.with_counts(plant, counts),
        shifts=ahead,
        products=plant.products.assign(stock=stock),
        machines=machines,
        recent_stock=_recent_stock(plant, dated, pieces, ahead["start"].iloc[0]),
    )
    horizon = with_batches(with_pieces(horizon, pieces))
    horizon, blocked = with_reported_cavities(horizon, cast) if settings.learn_rates else (horizon, [])
    horizon, on_quick_changes = with_quick_changes(horizon, plant, cast, memory.runs)
    scrap, output = scrap_rates(plant, cast[cast["reported"]], defects), output_rates(plant, cast, memory.runs)
    speeds = learning.speeds_to_plan_at(plant, output, memory.runs)
    horizon = learning.with_scrap_to_come(
        learning.with_speeds(horizon, speeds), plant, cast, defects, scrap, memory.runs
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
        pieces=pieces,
        piece_counts=piece_counts,
        scrap_rates=scrap,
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


def _recent_stock(plant: Plant, good: pd.DataFrame, pieces: pd.DataFrame, until: pd.Timestamp) -> pd.DataFrame:
    cast = good[~good["product"].isin(plant.steps["product"])].assign(step=FINISHED)
    rows = typed("pieces", pd.concat([cast, pieces[pieces["step"] == FINISHED]]))
    return rows[(rows["quantity"] > 0) & (rows["ready"] <= until)]


def _digests(plant: Plant) -> dict[str, int]:
    return {
        "objective": crc32(plant.settings.objective.encode()),
        "recovery": crc32(plant.settings.recovery.encode()),
        "stock": digest(plant.products[["product", "stock"]]),
        "plan": adopt.plan_digest(plant),
    }
