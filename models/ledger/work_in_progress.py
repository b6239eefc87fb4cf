"""How far the pieces have got on their way through the steps.

Each night adds the last weeks up anew from a checkpoint, so that a late or corrected report counts once. If steps or
components have been added or removed, it goes on from last night instead, so that the change does not rewrite the past.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.casting.evaluation import as_runs, evaluate
from meltplan.models.casting.problem import EPS_PIECES
from meltplan.models.ledger.memory import Memory, as_step_runs, typed
from meltplan.models.ledger.piles import LONG_AGO, Piles
from meltplan.models.ledger.station_work import worked_rows
from meltplan.models.planning.draws import casting_problem
from meltplan.models.planning.stages import with_steps
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.quality.samples import MEMORY
from meltplan.models.steps.routes import Place, Routes
from meltplan.models.tables import ORDERS

OPEN_FOR = pd.Timedelta(days=30)  # in which a station's reports can still be corrected
ROUNDING = pd.Timedelta(seconds=2)


class Books(NamedTuple):
    """What the rest of the ledger has found."""

    good: pd.DataFrame  # the `product`, the `start` and the end (`ready`) of a past shift, and its good `quantity` cast
    added: "pd.Series[float]"  # by product: castings less deliveries, since the stock was counted
    deliveries: pd.DataFrame
    step_log: pd.DataFrame
    step_scrap: pd.DataFrame  # the defects that were found at a step
    as_of: pd.Timestamp
    start: pd.Timestamp  # of the horizon


@dataclass(frozen=True, eq=False)
class Progress:
    """Memory's tables of these names, and the rows that were `worked` since the checkpoint."""

    pieces: pd.DataFrame
    piece_counts: pd.DataFrame
    checkpoint: pd.DataFrame
    checkpoint_counts: pd.DataFrame
    step_runs: pd.DataFrame
    worked: pd.DataFrame
    unexplained: dict[Place, float]


def tracked(plant: Plant) -> "pd.Series[str]":
    """The products whose stock the steps change."""
    names = plant.products["product"]
    return names[names.isin([*plant.steps["product"], *plant.bom["component"]])]


def progress(plant: Plant, memory: Memory, books: Books, rerouted: bool) -> Progress:
    names, routes, opening = tracked(plant), Routes(plant), plant.shifts["start"].iloc[0]
    stated = plant.products[["product"]].assign(step=FINISHED, quantity=plant.products["stock"])
    stated = typed("pieces", pd.concat([stated, plant.work_in_progress]))
    stated = stated[stated["product"].isin(names)]
    current = plant.settings.stock_basis == "current"
    pieces, known = memory.checkpoint, memory.checkpoint_counts
    if current or rerouted or known.empty:
        pieces, known = memory.pieces, memory.piece_counts
    known = known[known["product"].isin(names) & known["as_at"].between(opening, books.start)]
    known = known if current else known.dropna(subset="added")
    since = known["as_at"].max() if len(known) else opening
    pieces, runs = pieces[pieces["product"].isin(known["product"])], memory.step_runs
    runs = runs[(runs["start"] >= since) & (runs["start"] < books.start)]
    good = books.good[books.good["product"].isin(names)]
    counts = stated.groupby(["product", "step"], as_index=False)[["quantity"]].sum()
    if current:
        recent = memory.step_runs[memory.step_runs["start"].between(books.start - OPEN_FOR, books.start, "left")]
        return _from_the_export(plant, stated, pieces, recent, books._replace(good=good), since, counts)

    pieces = _brought_up_to_date(routes, pieces, known, stated, memory, books, good[good["start"] >= since])
    runs = pd.concat([runs, _assumed(plant, memory, pieces, runs, books._replace(good=good), since)], ignore_index=True)
    worked, closed = (
        worked_rows(plant, runs, books.step_log, books.as_of),
        max(since, books.start.normalize() - OPEN_FOR),
    )
    worked = worked[worked["start"] >= since]
    closed = plant.shifts["start"][plant.shifts["start"] >= closed].min()
    piles = Piles(routes, pieces)
    _work(plant, piles, worked, books._replace(good=good), since, closed)
    checkpoint, added = piles.table(), books.added.reindex(counts["product"], fill_value=0.0).to_numpy()
    worked = _work(plant, piles, worked, books._replace(good=good), closed, books.start)
    piles.settle()
    still_open = (
        good[good["start"] >= closed].groupby("product")["quantity"].sum().reindex(counts["product"], fill_value=0.0)
    )
    return Progress(
        pieces=_merged(piles.table(), books.start),
        piece_counts=typed("piece_counts", counts.assign(as_at=books.start, added=added)),
        checkpoint=_merged(checkpoint, closed),
        checkpoint_counts=typed("piece_counts", counts.assign(as_at=closed, added=added - still_open.to_numpy())),
        step_runs=runs[runs["start"] >= closed],
        worked=worked,
        unexplained=dict(piles.unexplained),
    )


def with_pieces(plant: Plant, pieces: pd.DataFrame) -> Plant:
    """The plant with this stock and work in progress, for the products that the steps change."""
    start, products, names = plant.shifts["start"].iloc[0], plant.products, tracked(plant)
    others = plant.work_in_progress[~plant.work_in_progress["product"].isin(names)]
    pieces = pd.concat([pieces, others], ignore_index=True)
    done = (pieces["step"] == FINISHED) & ~(pieces["ready"] > start)
    stock = products["product"].map(pieces[done].groupby("product")["quantity"].sum()).fillna(0.0)
    return replace(
        plant,
        products=products.assign(stock=products["stock"].mask(products["product"].isin(names), 0.0) + stock),
        work_in_progress=pieces[~done & (pieces["quantity"] > 0)].reset_index(drop=True),
    )


def _brought_up_to_date(
    routes: Routes,
    pieces: pd.DataFrame,
    known: pd.DataFrame,
    stated: pd.DataFrame,
    memory: Memory,
    books: Books,
    since_then: pd.DataFrame,
) -> pd.DataFrame:
    """The checkpoint with any recounted opening stock, the new deliveries, and corrections to earlier castings."""
    is_new, names = ~stated["product"].isin(known["product"]), pd.Index(stated["product"].unique(), name="product")
    recounted = pd.concat([stated[~is_new], known.assign(quantity=-known["quantity"])])
    recounted = recounted.groupby(["product", "step"], as_index=False)[["quantity"]].sum()

    def total(rows: pd.DataFrame, column: str) -> "pd.Series[float]":
        return rows.groupby("product")[column].sum().reindex(names, fill_value=0.0)

    sent = total(books.deliveries, "since") - total(
        memory.deliveries[memory.deliveries["product"].isin(known["product"])], "since"
    )
    cast = books.added.reindex(names, fill_value=0.0) - total(known.drop_duplicates("product"), "added") + sent
    cast -= total(since_then, "quantity")
    # What was cast before a product had steps was finished.
    raw = [routes.cast_to(name).step if name in {*known["product"]} or known.empty else FINISHED for name in names]
    changes = [
        cast.rename("quantity").reset_index().assign(step=raw),
        (-sent).rename("quantity").reset_index().assign(step=FINISHED),
    ]
    news = typed("pieces", pd.concat([recounted, *changes]))
    return typed("pieces", pd.concat([pieces, stated[is_new], news[news["quantity"].abs() > EPS_PIECES]]))


def _work(
    plant: Plant, piles: Piles, rows: pd.DataFrame, books: Books, since: pd.Timestamp, until: pd.Timestamp
) -> pd.DataFrame:
    """Move the pieces through that time, and return its rows. Work that is not reported takes only what is there."""
    routes, shifts = piles.routes, plant.shifts.set_index("shift")
    rows, good = rows[(rows["start"] >= since) & (rows["start"] < until)], books.good
    good = good[(good["start"] >= since) & (good["start"] < until)]
    scrap = books.step_scrap[
        shifts["start"].reindex(books.step_scrap["shift"]).between(since, until, "left").to_numpy()
    ]
    events: list[tuple[pd.Timestamp, int, Place | int, float]] = [
        (time, 0, routes.cast_to(name), pieces)
        for name, time, pieces in good[["product", "ready", "quantity"]].to_numpy()
    ]
    events += [
        (shifts["end"][shift], 1, routes.steps[key].output, -pieces)
        for shift, key, pieces in _beyond_expected(plant, rows, scrap)
    ]
    events += [
        (time + ROUNDING, 2, number, 0.0)
        for number, time in enumerate(rows["start"] + pd.to_timedelta(rows["setup_min"], "min"))
    ]
    records, done = rows.to_dict("records"), rows["pieces"].tolist()
    for time, _, what, pieces in sorted(events, key=lambda event: event[:2]):
        if isinstance(what, Place):
            piles.change(what, time, pieces) if pieces > 0 else piles.lose(what, -pieces)
            continue
        row = records[what]
        step = routes.steps[row["product"], row["step"]]
        if not row["reported"]:
            most = min(piles.there(source, time) / each for source, each in step.inputs.items())
            done[what] = row["pieces"] if most >= row["pieces"] - 1e-3 else max(float(np.floor(most + 1e-3)), 0.0)
        for source, each in step.inputs.items():
            if (lacking := piles.pull(source, each * done[what])) >= 0.5:
                (piles.owed if source.step == FINISHED else piles.unexplained)[source] += lacking
        if done[what] > 0:
            piles.change(step.output, row["ready"], done[what] * (1 - row["scrap_rate"] * (not row["reported"])))
    return rows.assign(pieces=np.array(done, float))


def _beyond_expected(plant: Plant, rows: pd.DataFrame, scrap: pd.DataFrame) -> list[tuple[str, tuple[str, int], float]]:
    """Scrap by the shift in which it was found, less what was expected of the last unreported work on that step."""
    turn, found = pd.Series(range(len(plant.shifts)), plant.shifts["shift"]), []
    rows = rows[rows["pieces"] > 0].assign(expected=lambda own: own["pieces"] * own["scrap_rate"] * ~own["reported"])
    expected = rows.groupby(["product", "step", rows["shift"].map(turn)])["expected"].sum().to_dict()
    for defect in scrap.to_dict("records"):
        key, made_in = (defect["product"], int(defect["step"])), turn.get(defect["cast_shift"], turn[defect["shift"]])
        cell = next((cell for back in range(made_in, -1, -1) if (cell := (*key, back)) in expected), None)
        allowed = min(expected.get(cell, 0.0), defect["quantity"])
        expected[cell] = expected.get(cell, 0.0) - allowed
        found.append((defect["shift"], key, defect["quantity"] - allowed))
    return [one for one in found if one[2] > EPS_PIECES]


def _assumed(
    plant: Plant, memory: Memory, pieces: pd.DataFrame, runs: pd.DataFrame, books: Books, since: pd.Timestamp
) -> pd.DataFrame:
    """Rows for the past shifts that no plan has covered: the stations are taken to have worked for the orders."""
    planned_until = memory.shifts["end"][memory.shifts["planned"]].max() if len(memory.piece_counts) else pd.NaT
    shifts = plant.shifts[(plant.shifts["start"] >= since) & ~(plant.shifts["start"] < planned_until)]
    if (begin := shifts["start"].iloc[0] if len(shifts) else books.start) >= books.start:
        return runs[:0]
    sent = books.deliveries.groupby("product")["since"].sum() * (begin == plant.shifts["start"].iloc[0])
    piles = Piles(
        Routes(plant), typed("pieces", pd.concat([pieces, sent.rename("quantity").reset_index().assign(step=FINISHED)]))
    )
    _work(plant, piles, worked_rows(plant, runs, books.step_log, books.as_of), books, since, begin)
    piles.settle()
    for product, ready, quantity in books.good.loc[
        books.good["start"] >= begin, ["product", "ready", "quantity"]
    ].to_numpy():
        piles.change(piles.routes.cast_to(product), ready, quantity)
    lines = books.deliveries[books.deliveries["product"].isin(tracked(plant))]
    lines = lines.assign(delivered=lines["before"] + lines["since"] * (sent.reindex(lines["product"]).to_numpy() == 0))
    lines = lines[lines["open"] | (lines["since"] > 0)].join(
        plant.orders.groupby(["order", "product"])["priority"].min(), on=["order", "product"]
    )
    then = replace(plant, shifts=shifts.reset_index(drop=True), orders=ORDERS.complete(lines), pins=plant.pins[:0])
    then = with_pieces(then, piles.table())
    rows = with_steps(then, evaluate(casting_problem(then), as_runs())).step_plan
    return runs[:0] if rows is None else as_step_runs(rows[rows["start"] < books.start])


def _from_the_export(
    plant: Plant,
    stated: pd.DataFrame,
    before: pd.DataFrame,
    recent: pd.DataFrame,
    books: Books,
    since: pd.Timestamp,
    counts: pd.DataFrame,
) -> Progress:
    """Tonight's export, and what is planned from now until the horizon starts."""
    routes, worked = Routes(plant), _cut_at(worked_rows(plant, recent, books.step_log, books.as_of), books.as_of)
    expected = Piles(routes, before)
    done = _work(plant, expected, worked, books, since, books.as_of)
    piles = Piles(routes, _with_times(routes, stated, expected.table(), books.as_of))
    under_way = books._replace(good=books.good[books.good["ready"] > books.as_of].assign(start=books.as_of))
    to_come = _work(plant, piles, worked, under_way._replace(step_scrap=books.step_scrap[:0]), books.as_of, books.start)
    piles.settle()
    return Progress(
        pieces=_merged(piles.table(), books.start),
        piece_counts=typed("piece_counts", counts.assign(as_at=books.start)),
        checkpoint=typed("pieces"),
        checkpoint_counts=typed("piece_counts"),
        step_runs=recent,
        worked=pd.concat([done, to_come]),
        unexplained={},
    )


def _cut_at(rows: pd.DataFrame, now: pd.Timestamp) -> pd.DataFrame:
    """Work that is under way becomes two rows: what has been done, and the rest."""
    rest = rows[(rows["start"] < now) & (rows["end"] > now)]
    begins = rest["start"] + pd.to_timedelta(rest["setup_min"], "min")
    share = ((rest["end"] - now) / (rest["end"] - begins)).clip(upper=1)
    setup_min = ((begins - now) / pd.Timedelta(minutes=1)).clip(lower=0)
    rest = rest.assign(start=now, setup_min=setup_min, pieces=np.ceil(rest["pieces"] * share - 1e-6), reported=False)
    done = rows.assign(**{name: rows[name].sub(rest[name], fill_value=0) for name in ("pieces", "setup_min")})
    return pd.concat([done, rest]).sort_values("start", kind="stable", ignore_index=True)


def _with_times(routes: Routes, stated: pd.DataFrame, expected: pd.DataFrame, now: pd.Timestamp) -> pd.DataFrame:
    """An export with the times that it does not give.

    Finished pieces are the newest that were expected. Pieces at a step that only takes time, such as an outside
    treatment, keep the date on which they were expected back, unless the export has dates of its own.
    """
    rows, newest_first = [], expected[expected["quantity"] > 0].sort_values("ready", ascending=False)
    likely, has_dates = dict(iter(newest_first.groupby(["product", "step"]))), stated["ready"].notna().any()
    for product, number, quantity, time in stated[["product", "step", "quantity", "ready"]].to_numpy().tolist():
        step = routes.steps.get(routes.place(product, number))
        following, kept = (step.output, 1 - step.fastest["scrap_rate"]) if step else (Place(product, FINISHED), 1.0)
        if pd.isna(time) and not (step and (step.fastest["cycle_min"] or has_dates)):
            for known, ready in likely.get(following, expected[:0])[["quantity", "ready"]].to_numpy():
                if quantity > 0 and (ready > now) == (step is not None):
                    rows.append((*following, min(known, quantity * kept), ready))
                    quantity -= rows[-1][2] / kept
        rows.append((product, number, quantity, time))
    return typed("pieces", pd.DataFrame(rows, columns=["product", "step", "quantity", "ready"]))


def _merged(pieces: pd.DataFrame, now: pd.Timestamp) -> pd.DataFrame:
    """Only the times that still matter are kept: those to come, and those at which recent stock was finished."""
    matters = (pieces["ready"] > now) | ((pieces["step"] == FINISHED) & (pieces["ready"] > now - MEMORY))
    rows = pieces.assign(ready=pieces["ready"].where(matters & (pieces["ready"] > LONG_AGO)))
    rows = rows.groupby(["product", "step", "ready"], dropna=False, as_index=False)[["quantity"]].sum()
    return typed("pieces", rows[rows["quantity"].abs() > EPS_PIECES])
