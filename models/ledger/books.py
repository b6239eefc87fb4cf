"""The books: stock, open orders and equipment as they will stand when the next shift starts.

Each night adds them up anew from the plant's exports and last night's memory, so a late or corrected row counts once.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from zlib import crc32

import pandas as pd

from meltplan.models.ledger import adopt, equipment
from meltplan.models.ledger.defects import Defect, Good, defect_ledger, good_pieces, logged_defects, share_counted
from meltplan.models.ledger.deliveries import Deliveries, deliveries, remembered_lines, renamed_products
from meltplan.models.ledger.digests import digest
from meltplan.models.ledger.holds import without_scrapped_holds
from meltplan.models.ledger.memory import Memory, records
from meltplan.models.ledger.past import LONG_AGO, Past
from meltplan.models.ledger.piles import Pieces
from meltplan.models.ledger.runs import Run, cast_runs, released_runs, remembered_runs
from meltplan.models.ledger.shipments import Shipment, known_shipments
from meltplan.models.ledger.station_work import Logged, SetUp, stations_tonight, step_log
from meltplan.models.ledger.stops import with_remembered_stops
from meltplan.models.ledger.tools import Tools
from meltplan.models.ledger.work_in_progress import Findings, Floor, Progress, tracked, with_pieces
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.rows import cells, rows, totals
from meltplan.models.steps.routes import Routes


@dataclass(frozen=True, eq=False)
class Books:
    whole: Plant  # as read, with its past shifts
    horizon: Plant  # the shifts to come, with the stock, orders, dies and stations that they start from
    past: Past
    memory: Memory  # last night's, under today's names, and with the plan table in place of older plans
    adopted: bool  # the released plan is the plant's plan table, and no night has built on it yet
    digests: dict[str, int]
    stock_known_since: datetime  # when tonight's stock export was taken, or else first seen
    cast: list[Run]
    defect_log: list[Defect]  # as logged
    defects: list[Defect]  # each once
    good: list[Good]
    shipments: list[Shipment]
    deliveries: Deliveries
    die_counts: list[equipment.DieCount]
    step_log: list[Logged]
    progress: Progress | None  # of the pieces through the steps, in a plant that has any
    stations: list[SetUp]
    renamed: dict[str, str]  # products
    overruled: list[str]  # machines whose `mounted` is older than the ledger


def add_up(plant: Plant, as_of: datetime, last_night: Memory) -> Books:
    ahead, current = plant.shifts[plant.shifts["start"] >= as_of].reset_index(drop=True), _is_current(plant)
    renamed = renamed_products(plant, last_night.deliveries)
    memory = last_night.renaming(renamed, "product", "mounted").within(plant.shifts)
    # Stock and orders are as at the first shift. If that is now a later one, the plant has counted them anew.
    reopened = last_night.since is None or plant.shifts["start"].iloc[0] > last_night.since
    if reopened and not current:
        memory = memory.without("closed", "piece_counts", "checkpoint_counts", "stations")
    past, digests = Past.of(plant, as_of, memory.closed_until), _digests(plant)
    if adopted := len(plant.plan) > 0 and memory.digests.get("plan") != digests["plan"]:
        memory = adopt.with_plan_table(plant, memory, as_of)
    earlier = dict(rows(memory.exports, "table taken"))
    first_seen = earlier.get("stock seen", as_of) if memory.digests.get("stock") == digests["stock"] else as_of
    known_since = plant.exported.get("stock", first_seen)
    plant, tools = with_remembered_stops(plant, memory, past), Tools(plant)

    released, before = released_runs(memory), remembered_runs(memory)
    cast, logged, log = (
        cast_runs(plant, tools, past, released, before),
        logged_defects(plant, memory, past),
        step_log(plant, memory, past),
    )
    defects, counted = defect_ledger(logged, memory, past), share_counted(plant, past, known_since)
    plant = without_scrapped_holds(plant, past, defects, _work(cast, log, memory))
    good, shipments = good_pieces(cast, defects, past, counted), known_shipments(plant, memory, past)
    closed = rows(memory.closed, "product pieces")
    begun = bool(past.shifts) or not all(cells(last_night.shifts, "ahead"))
    known = remembered_lines(memory) if (current and last_night.since) or (begun and not reopened) else None
    sent = deliveries(plant, past, known, earlier, shipments, _made(plant, good, closed, log))
    added = totals([*((lot.product, lot.uncounted) for lot in good), *(() if current else closed)])
    for product, left in sent.left.items():
        added[product] -= left

    worked = equipment.worked_runs(cast, released)
    machines, overruled = equipment.mounted_tonight(plant, tools, past, memory, worked, released)
    serviced = equipment.last_services(past, worked, released)
    counts = equipment.die_counts(plant, tools, past, memory, (before, cast), serviced, reopened)
    horizon = replace(
        equipment.with_counts(plant, counts),
        shifts=ahead,
        products=plant.products.assign(
            stock=[own + added[name] for name, own in rows(plant.products, "product stock")]
        ),
        machines=machines,
        orders=sent.orders,
        downtime=plant.downtime[plant.downtime["end"] > past.start] if len(plant.downtime) else plant.downtime,
        exported={},
    )
    progress, stations = None, list[SetUp]()
    if len(plant.steps):
        routes = Routes(plant)
        scrap = [one for one in defects if one.kind == "scrap" and (one.product, int(one.step or 0)) in routes.steps]
        found = Findings(
            good, added, sent.left, [*sent.lines, *sent.gone], log, [(one, 1 - counted(one)) for one in scrap]
        )
        floor, rerouted = Floor(plant, routes, past, memory, found), memory.digests.get("routes") != digests["routes"]
        progress = floor.from_the_export() if current else floor.from_the_opening(rerouted)
        horizon, stations = stations_tonight(horizon, routes, memory, progress.worked)
    pieces = progress.pieces if progress else []
    return Books(
        whole=plant,
        horizon=replace(
            with_pieces(horizon, pieces, past.start), recent_stock=_recent_stock(plant, past, good, pieces)
        ),
        past=past,
        memory=memory,
        adopted=adopted,
        digests=digests,
        stock_known_since=known_since,
        cast=cast,
        defect_log=logged,
        defects=defects,
        good=good,
        shipments=shipments,
        deliveries=sent,
        die_counts=counts,
        step_log=log,
        progress=progress,
        stations=stations,
        renamed=renamed,
        overruled=overruled,
    )


def _is_current(plant: Plant) -> bool:
    return plant.settings.stock_basis == "current"


def _made(plant: Plant, good: list[Good], closed: list[tuple[str, float]], log: list[Logged]) -> dict[str, float]:
    """Since the opening: the good castings, and the parts that have been through their last step."""
    parts = set(cells(plant.bom, "product"))
    last = {product: step for product, step in sorted(rows(plant.steps, "product step")) if product in parts}
    finished = ((row.product, row.pieces) for row in log if last.get(row.product) == row.step)
    return totals([*((lot.product, lot.good) for lot in good), *closed, *finished])


def _work(cast: list[Run], log: list[Logged], memory: Memory) -> Iterator[tuple[str, int, str, float]]:
    """At the presses and the stations, as logged or planned: each product, step and shift with its pieces."""
    yield from ((run.product, 0, run.shift, run.pieces) for run in cast)
    yield from ((row.product, row.step, row.shift, row.pieces) for row in log)
    yield from rows(memory.step_runs, "product step shift pieces")


def _recent_stock(plant: Plant, past: Past, good: list[Good], pieces: list[Pieces]) -> pd.DataFrame:
    stepped = tracked(plant)
    cast = [Pieces(name, FINISHED, lot, past.shifts[shift].end) for shift, name, lot, _ in good if name not in stepped]
    finished = (row for row in (*cast, *pieces) if row.step == FINISHED and row.quantity > 0)
    return records("pieces", (row for row in finished if LONG_AGO < (row.ready or LONG_AGO) <= past.start))


def _digests(plant: Plant) -> dict[str, int]:
    stock = rows(plant.products, "product stock"), rows(plant.work_in_progress, "product step quantity")
    return {
        "objective": crc32(plant.settings.objective.encode()),
        "recovery": crc32(plant.settings.recovery.encode()),
        "stock": crc32(repr(stock).encode()),
        "routes": digest(plant.steps[["product", "step"]].drop_duplicates()) ^ digest(plant.bom)
        if len(plant.steps)
        else 0,
        "plan": adopt.plan_digest(plant),
    }
