"""How far the pieces of products with steps have got.

No log reports the steps, so they are taken to have run as planned, on the castings that the ledger shows. Each night
goes on from the last, so that a change to a step does not rewrite the past.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from meltplan.models.casting.problem import EPS_PIECES
from meltplan.models.ledger.memory import Memory, typed
from meltplan.models.plant import Plant
from meltplan.models.quality.samples import MEMORY
from meltplan.models.steps.backward import with_batches
from meltplan.models.steps.clock import EPS_MIN, MINUTE, clock_times
from meltplan.models.steps.forward import Flow, flow
from meltplan.models.steps.routes import Route, onward_yield, routes
from meltplan.models.tables import ORDERS

FINISHED = 0  # as a step in memory's tables, where it outlasts a change in the number of steps
Routes = Mapping[str, Route]


class Ledger(NamedTuple):
    good: pd.DataFrame  # the `product`, the `start` and the end (`ready`) of a past shift, and its good `quantity`
    added: "pd.Series[float]"  # by product: castings less deliveries, since the stock was counted
    deliveries: pd.DataFrame


def pieces_tonight(
    plant: Plant, memory: Memory, ledger: Ledger, start: pd.Timestamp
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Memory's tables `pieces` and `piece_counts`, for a horizon that begins at `start`."""
    if plant.steps.empty:
        return typed("pieces"), typed("piece_counts")
    by_product, opening = routes(plant), plant.shifts["start"].iloc[0]
    stated = plant.products[["product"]].assign(step=FINISHED, quantity=plant.products["stock"])
    stated = typed("pieces", pd.concat([stated[stated["product"].isin(by_product)], plant.work_in_progress]))
    known = memory.piece_counts[
        memory.piece_counts["product"].isin(by_product) & memory.piece_counts["as_at"].between(opening, start)
    ]
    current = plant.settings.stock_basis == "current"
    known = known if current else known.dropna(subset="added")
    last = known.drop_duplicates("product").set_index("product").reindex(list(by_product))
    since = last["as_at"].fillna(opening)
    pieces = memory.pieces[memory.pieces["product"].isin(known["product"])]
    new = ledger.good[(ledger.good["start"] >= since.reindex(ledger.good["product"]).to_numpy())]
    new = new[new["quantity"] > 0].rename(columns={"quantity": "castings"})

    if current:
        expected = _worked(plant, pieces, new, memory.deliveries, since, start)
        under_way = ledger.added[ledger.added.index.isin(by_product)].rename("quantity").reset_index().assign(step=1)
        pieces = pd.concat([_as_exported(stated, expected, by_product, start), under_way[under_way["quantity"] > 0]])
    else:
        before = memory.deliveries[memory.deliveries["product"].isin(known["product"])]
        sent = _by_product(ledger.deliveries, "since", by_product) - _by_product(before, "since", by_product)
        # What the ledger has gained or lost beyond the new shifts: late scrap, and corrected reports.
        corrected = ledger.added.reindex(sent.index, fill_value=0.0) - last["added"].fillna(0.0) + sent
        corrected -= _by_product(new, "castings", by_product)
        found = corrected[corrected > EPS_PIECES].rename("quantity").rename_axis("product").reset_index().assign(step=1)
        pieces = pd.concat([_recounted(pieces, known, stated), found], ignore_index=True)
        # The stations worked for last night's orders; with no last night, for the orders as they were at the opening.
        unknown = ledger.deliveries[~ledger.deliveries["product"].isin(known["product"])]
        lines = pd.concat([before, unknown.assign(open=unknown["open"] | (unknown["since"] > 0), since=0.0)])
        pieces = _worked(plant, pieces, new, lines, since, start)
        first_yield = pd.Series({product: route[0].onward_yield for product, route in by_product.items()})
        pieces = _without(pieces, (-corrected).clip(lower=0) * first_yield, by_product, furthest_first=False)
        pieces = _without(pieces, sent, by_product, furthest_first=True)
    counts = stated.groupby(["product", "step"], as_index=False)[["quantity"]].sum().assign(as_at=start)
    added = None if current else ledger.added.reindex(counts["product"], fill_value=0.0).to_numpy()
    return _merged(typed("pieces", pieces), start), typed("piece_counts", counts.assign(added=added))


def with_pieces(plant: Plant, pieces: pd.DataFrame) -> Plant:
    """The plant with this stock and work in progress, for the products that have steps."""
    if plant.steps.empty:
        return plant
    start, products = plant.shifts["start"].iloc[0], plant.products
    done = (pieces["step"] == FINISHED) & ~(pieces["ready"] > start)
    steps = plant.steps["product"].value_counts()
    stock = pieces[done].groupby("product")["quantity"].sum().reindex(products["product"], fill_value=0.0).to_numpy()
    past_last = steps.reindex(pieces["product"]).to_numpy() + 1
    moving = pieces.assign(step=pieces["step"].mask(pieces["step"] == FINISHED, past_last).clip(upper=past_last))
    return replace(
        plant,
        products=products.assign(stock=products["stock"].mask(products["product"].isin(steps.index), stock)),
        work_in_progress=moving[~done & (pieces["quantity"] > 0)].reset_index(drop=True),
    )


def _by_product(rows: pd.DataFrame, column: str, by_product: Routes) -> "pd.Series[float]":
    return rows.groupby("product")[column].sum().reindex(list(by_product), fill_value=0.0)


def _recounted(pieces: pd.DataFrame, known: pd.DataFrame, stated: pd.DataFrame) -> pd.DataFrame:
    """With any change to the opening stock. On a first night that is all of it."""
    first = ~stated["product"].isin(known["product"])
    changes = pd.concat([stated[~first], known.assign(quantity=-known["quantity"])])
    changes = changes.groupby(["product", "step"], as_index=False)[["quantity"]].sum()
    return typed("pieces", pd.concat([pieces, stated[first], changes[changes["quantity"].abs() > EPS_PIECES]]))


def _worked(
    plant: Plant,
    pieces: pd.DataFrame,
    castings: pd.DataFrame,
    lines: pd.DataFrame,
    since: pd.Series,
    until: pd.Timestamp,
) -> pd.DataFrame:
    """The `pieces`, as they were `since` [product], after the steps have worked on them and on the `castings`."""
    pieces, by_product = typed("pieces", pieces), routes(plant)
    taken_out = pieces[(pieces["quantity"] < 0) & (pieces["step"] != FINISHED)]
    pieces = pieces.drop(index=taken_out.index)
    if since.min() < until:
        from_when = since.reindex(pieces["product"]).set_axis(pieces.index)
        ready = pieces["ready"].mask((pieces["step"] != FINISHED) & ~(pieces["ready"] > from_when), from_when)
        lines = lines[lines["open"]].assign(delivered=lambda line: line["before"] + line["since"])
        urgency = plant.orders.groupby(["order", "product"])["priority"].min()
        then = replace(
            plant,
            shifts=plant.shifts[plant.shifts["start"] >= since.min()].reset_index(drop=True),
            orders=ORDERS.complete(lines.join(urgency, on=["order", "product"])),
        )
        then = with_batches(with_pieces(then, pieces := pieces.assign(ready=ready)))
        done = pieces[(pieces["step"] == FINISHED) & ~(pieces["ready"] > then.shifts["start"].iloc[0])]
        moved = pd.DataFrame(_progress(flow(then, castings), until), columns=["product", "step", "quantity", "ready"])
        moved["ready"] = clock_times(then.shifts["start"].iloc[0], moved["ready"])
        pieces = typed("pieces", pd.concat([done, moved]))
    # Pieces that a new count has taken from a step may have moved on since.
    lost = taken_out.assign(quantity=-taken_out["quantity"] * _onward(taken_out, by_product))
    return _without(pieces, _by_product(lost, "quantity", by_product), by_product, furthest_first=False)


def _progress(moving: Flow, until: pd.Timestamp) -> Iterator[tuple[str, int, float, float]]:
    """For each job: the step that its pieces wait for at that time, how many they are, and when they get there."""
    now = (until - moving.plant.shifts["start"].iloc[0]) / MINUTE
    for job, (_, product), operations in zip(moving.jobs, moving.owners, moving.operations, strict=True):
        pieces, ready, clocks = job.pieces, job.time, moving.clocks
        if not job.route and ready <= 0:
            continue
        for step, operation in zip(job.route, operations, strict=True):
            worked = clocks[step.station].worked_by(now)
            left_min = sum(last - min(max(first, worked), last) for first, last in operation.stretches)
            waiting = left_min / step.cycle_min * step.onward_yield if left_min > EPS_MIN else 0.0
            waiting = pieces if ready >= now or pieces < job.pieces else waiting
            if waiting:
                yield product, step.number, waiting / step.onward_yield, ready
            if (pieces := pieces - waiting) <= EPS_PIECES:
                break
            ready = min(operation.end, now) + step.lead_min
        else:
            yield product, FINISHED, pieces, ready


def _onward(pieces: pd.DataFrame, by_product: Routes) -> "pd.Series[float]":
    places = zip(pieces["product"], pieces["step"], strict=True)
    kept = [1.0 if step == FINISHED else onward_yield(by_product[product], step) for product, step in places]
    return pd.Series(kept, pieces.index, float)


def _without(pieces: pd.DataFrame, gone: "pd.Series[float]", by_product: Routes, furthest_first: bool) -> pd.DataFrame:
    """Less so many finished pieces' worth of each product. What is not there to take makes its stock negative."""
    place = pieces["step"].mask(pieces["step"] == FINISHED, pieces["step"].max() + 1)
    rows = pieces.assign(place=place).sort_values(["place", "ready"], ascending=[False, True], na_position="first")
    rows = rows if furthest_first else rows[::-1]
    kept = _onward(rows, by_product)
    worth = rows["quantity"].clip(lower=0) * kept
    earlier = worth.groupby(rows["product"]).cumsum() - worth
    taken = (gone.reindex(rows["product"]).to_numpy() - earlier).clip(0, worth)
    rest = (taken.groupby(rows["product"]).sum().reindex(gone.index, fill_value=0.0) - gone).rename("quantity")
    owed = rest[rest.abs() > EPS_PIECES].rename_axis("product").reset_index().assign(step=FINISHED)
    return typed("pieces", pd.concat([rows.assign(quantity=rows["quantity"] - taken / kept), owed]))


def _as_exported(stated: pd.DataFrame, expected: pd.DataFrame, by_product: Routes, now: pd.Timestamp) -> pd.DataFrame:
    """Tonight's export, with the times that it cannot give.

    Finished pieces are the newest that were expected. Pieces at a step that only takes time, such as an outside
    treatment, keep the date on which they were expected back.
    """
    rows, newest_first = [], expected[expected["quantity"] > 0].sort_values("ready", ascending=False)
    likely = dict(iter(newest_first.groupby(["product", "step"])))
    for product, step, quantity in stated[["product", "step", "quantity"]].itertuples(index=False):
        route = by_product[product]
        following = step + 1 if FINISHED < step < len(route) else FINISHED
        kept = 1.0 if step == FINISHED else 1 - route[step - 1].scrap_rate
        if step == FINISHED or not route[step - 1].cycle_min:
            for known, ready in likely.get((product, following), expected[:0])[["quantity", "ready"]].to_numpy():
                if quantity > 0 and (ready > now) == (step != FINISHED):
                    rows.append((product, following, min(known, quantity * kept), ready))
                    quantity -= rows[-1][2] / kept
        rows.append((product, step, quantity, None))
    return typed("pieces", pd.DataFrame(rows, columns=["product", "step", "quantity", "ready"]))


def _merged(pieces: pd.DataFrame, now: pd.Timestamp) -> pd.DataFrame:
    """Only the times that still matter are kept: those to come, and those at which recent stock was finished."""
    matters = (pieces["ready"] > now) | ((pieces["step"] == FINISHED) & (pieces["ready"] > now - MEMORY))
    rows = pieces.assign(ready=pieces["ready"].where(matters))
    rows = rows.groupby(["product", "step", "ready"], dropna=False, as_index=False)[["quantity"]].sum()
    return typed("pieces", rows[rows["quantity"].abs() > EPS_PIECES])
