"""Fingerprints, by which a night knows that it has been asked the same question before.

They take in every table and column of the plant, so a new one needs no thought here. Only what moves on by itself as
the shifts go by is named, and the plan's own stock stands in for that.
"""

from dataclasses import fields, replace
from zlib import crc32

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import Floats, Ints
from meltplan.models.planning.plan import Plan
from meltplan.models.plant import Plant
from meltplan.models.rows import rows
from meltplan.models.steps.plan import StepPlan

SEARCH_SETTINGS = {"time_limit", "iterations", "seed", "solver", "stale_hours", "notify", "dask_address"}
OF_THE_PAST = {"production", "step_log", "counts", "defects", "entered_stops", "entered_holds", "shipments", "plan"}
OF_THE_STOCK = {"orders", "line_terms", "releases", "forecasts", "work_in_progress", "on_hold", "recent_stock"}
WORN = ["shots_since_service", "idle_since"]


def digest(table: pd.DataFrame) -> int:
    """The same for the same rows in any order."""
    return int(pd.util.hash_pandas_object(table, index=False).to_numpy().view(np.int64).sum()) if len(table) else 0


def shift_digests(stated: Plant, horizon: Plant, whole: Plan, ignored_scrap: Floats | None) -> Ints:
    """[shift]: of the plant as it is `stated` and as it is planned with, and of where the plan leaves the stock.

    While shifts go as planned, the later ones keep their digests. With [product] pieces of `ignored_scrap`, so they
    do in spite of that scrap.
    """
    plan, problem = whole.casting, whole.casting.problem
    stock = [plan.net, problem.buffers] if ignored_scrap is None else [plan.net + ignored_scrap[:, None]]
    if whole.steps:
        stock = _of_the_steps(whole.steps, None if ignored_scrap is None else plan.net[:, -1] + ignored_scrap)
    market = whole.steps.line.market if whole.steps else problem
    urgency = np.zeros(market.due_pieces.shape)
    lines = market.demands
    np.add.at(urgency, (lines["product"], lines["shift"]), lines["pieces"] * (lines["weight"] - 1))
    ahead = np.broadcast_to(market.products["build_ahead"][:, None], urgency.shape)
    values = np.vstack([*stock, urgency, ahead, plan.shots]).round(3) + 0.0
    weights = pd.util.hash_array(np.arange(len(values))) | np.uint64(1)
    hashes = (pd.util.hash_array(values.ravel()).reshape(values.shape) * weights[:, None]).sum(axis=0)
    return np.asarray((hashes + _of_the_tables(stated, horizon)).view(np.int64))


def _of_the_tables(stated: Plant, horizon: Plant) -> np.ndarray:
    """[shift]. A row counts in the shifts that it names or touches, or else in all.

    What is mounted and worn moves on with the plan, so it counts as the plant states it.
    """
    plant = replace(
        horizon,
        products=horizon.products.drop(columns="stock"),
        dies=horizon.dies.assign(**{name: stated.dies[name] for name in WORN}),
        machines=stated.machines,
        stations=stated.stations,
        later_shifts=horizon.later_shifts[:0],
    )
    names, starts = pd.Index(plant.shifts["shift"]), plant.shifts["start"].to_numpy()
    found = np.full(len(names), crc32(plant.settings.model_dump_json(exclude=SEARCH_SETTINGS).encode()), np.uint64)
    for name in {field.name for field in fields(plant)} - OF_THE_PAST - OF_THE_STOCK:
        table = getattr(plant, name)
        if not isinstance(table, pd.DataFrame) or table.empty:
            continue
        texts = (
            repr([name, *(round(cell, 9) if isinstance(cell, float) else cell for cell in row)]).encode()
            for row in rows(table, table.columns)
        )
        hashes = pd.util.hash_array(np.fromiter(map(crc32, texts), np.uint64))
        if "shift" in table:
            shift = names.get_indexer(pd.Index(table["shift"]))
            np.add.at(found, shift[shift >= 0], hashes[shift >= 0])
        elif {"start", "end"} <= {*table}:
            before_next = table["start"].to_numpy()[:, None] < np.append(starts[1:], np.datetime64("9999-01-01"))
            found += hashes @ (before_next & (table["end"].to_numpy()[:, None] > starts))
        else:
            found += hashes.sum()
    return found


def _of_the_steps(plan: StepPlan, castings_left: Floats | None) -> list[Floats]:
    """Rows by shift. Castings fall due anew as pieces pass the steps, so the finished stock stands in for them.

    Where scrap is ignored, the orders and the [product] castings that are left at the end stand in for that.
    """
    market = plan.line.market
    if castings_left is None:
        return [plan.supply - market.due_so_far, market.buffers]
    return [market.due_pieces, np.broadcast_to(castings_left.round()[:, None], market.due_pieces.shape)]
