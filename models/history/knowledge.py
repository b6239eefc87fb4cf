"""What a planner could have known on a past night."""

from dataclasses import replace

import pandas as pd

from meltplan.models.calendar import DAY
from meltplan.models.demand.cycle import with_settings_from_costs
from meltplan.models.history.conditions import Conditions
from meltplan.models.history.order_book import OrderBook
from meltplan.models.history.record import Record
from meltplan.models.ledger import defects as defect_log
from meltplan.models.ledger import runs
from meltplan.models.ledger.memory import among, records
from meltplan.models.ledger.shipments import MIDDAY
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.recovery.floor import with_rows
from meltplan.models.rows import rows
from meltplan.models.tables import DEFECTS, ORDERS, PRODUCTION, RELEASES

RECENT_DAYS = 3  # of work, whose manning is expected to go on


def taken_over(book: OrderBook, start: pd.Timestamp) -> Plant:
    """The plant with its logs up to `start`, its stock as at its first shift, and every order open.

    What it has made and delivered since then is to be done again.
    """
    plant, sent, releases = book.record.books.whole, book.shipments, book.schedules.releases
    orders = book.orders.drop(columns="delivered").rename(columns={"pieces": "quantity", "due_at_customer": "due"})
    return replace(
        _with_logs(_at_the_opening(plant, book), book.record, start),
        settings=plant.settings.model_copy(update={"stock_basis": "opening"}),
        orders=ORDERS.complete(orders),
        shipments=sent.loc[~book.is_for_orders(sent), list(plant.shipments)],
        releases=RELEASES.complete(releases.assign(customer=releases["customer"].mask(releases["customer"] == ""))),
        bom=_without_bought_items(plant),
        plan=plant.plan[:0],
        pins=plant.pins[:0],
        exported={},
    )


def _at_the_opening(plant: Plant, book: OrderBook) -> Plant:
    products, opening = plant.products.set_index("product"), book.opening.round(6)
    stock = opening.xs(FINISHED, level="step")
    if plant.settings.stock_basis == "opening":  # its pieces at the steps stay as they are stated
        stock += products["stock"] - book.stages.stated(plant).xs(FINISHED, level="step")
    else:  # its tables say how things stand now
        waiting = [(*row, None) for row in rows(opening.reset_index(), "product step pieces") if row[1] != FINISHED]
        plant = replace(
            plant,
            work_in_progress=records("pieces", waiting),
            on_hold=plant.on_hold[:0],
            machines=plant.machines.assign(mounted=None, die=None, setup_left_min=0.0).astype(plant.machines.dtypes),
            stations=plant.stations.assign(family=None, setup_left_min=0.0).astype(plant.stations.dtypes),
            dies=plant.dies.assign(shots_since_service=0),
        )
    return replace(plant, products=products.assign(stock=stock).reset_index())


def _with_logs(plant: Plant, record: Record, until: pd.Timestamp) -> Plant:
    """The record's earlier shifts as its logs, with what was entered by hand or has left the exports."""
    earlier = record.shifts.index[record.shifts["start"] < until]
    cast = [run for run in record.books.cast if run.reported and run.shift in earlier and (run.logged or run.shots)]
    stations = _station_log(record, earlier)
    defects = defect_log.as_table(one for one in record.books.defects if one.shift in earlier)
    return replace(
        plant,
        production=PRODUCTION.complete(runs.as_table(cast)),
        step_log=PRODUCTION.complete(stations.assign(machine=stations["station"], shots=0).astype({"step": "str"})),
        defects=DEFECTS.complete(defects.drop(columns="defect")),
        counts=plant.counts[:0],
        entered_stops=plant.entered_stops[:0],
    )


def _station_log(record: Record, shifts: pd.Index) -> pd.DataFrame:
    """With a row of 0 in each shift and for each logged step, or the books would assume work where there is none."""
    log = records("step_log", record.books.step_log)
    kinds = log.drop_duplicates(["station", "product", "step"]).assign(pieces=0.0).drop(columns="shift")
    names = pd.DataFrame({"shift": shifts})
    zeros = [names.merge(kinds[:1], how="cross"), names[:1].merge(kinds, how="cross")]
    return pd.concat([log[log["shift"].isin(shifts)], *zeros], ignore_index=True)


def _without_bought_items(plant: Plant) -> pd.DataFrame:
    """The bom. No table says when they arrived, so they hold nothing up, unless a part is made of them alone."""
    bom = plant.bom
    is_own = bom["component"].isin([*plant.routings["product"], *bom["product"]])
    return bom[is_own | ~bom["product"].isin(bom["product"][is_own])].reset_index(drop=True)


def known_at(plant: Plant, now: pd.Timestamp, conditions: Conditions) -> Plant:
    """Without all that became known later. A machine that is down is expected to stay so for as long again."""
    stops, calendar = plant.downtime[plant.downtime["start"] < now], plant.calendar
    is_near = (calendar["start"] < (now + plant.settings.horizon_days * DAY).ceil("D")) | (not plant.has_pattern)
    sent = plant.shipments
    has_left = sent["date"].mask(sent["date"] == sent["date"].dt.normalize(), sent["date"] + MIDDAY) <= now
    known = replace(
        plant,
        shifts=calendar[is_near],
        later_shifts=calendar[~is_near].reset_index(drop=True),
        orders=plant.orders[~(plant.orders["placed"] > now)].reset_index(drop=True),
        releases=plant.releases[plant.releases["issued"] <= now],
        shipments=sent[has_left],
        downtime=stops.assign(end=stops["end"].mask(stops["end"] > now, now + (now - stops["start"]))),
    )
    return _with_usual_manning(with_settings_from_costs(known, now), now, conditions)


def _with_usual_manning(plant: Plant, now: pd.Timestamp, conditions: Conditions) -> Plant:
    """The machines that the plant has been running, and no more at once than it lately has in shifts of that hour."""
    shifts, cast = conditions.record.shifts.assign(manned=conditions.manned), conditions.runs
    worked = shifts[(shifts["start"] < now) & (shifts["manned"] > 0)]
    recent = worked[worked["day"].isin(worked["day"].unique()[-RECENT_DAYS:])]
    if recent.empty:
        return plant
    routings, used = plant.routings, cast["machine"][cast["start"] < now]
    is_needed = routings["machine"].isin(used) | ~among(routings, routings[routings["machine"].isin(used)], ["product"])
    idle = plant.machines["machine"][~plant.machines["machine"].isin([*used, *routings["machine"][is_needed]])]
    ahead = plant.shifts[plant.shifts["start"] >= now]
    closed = ahead[["shift"]].merge(idle.rename("resource"), how="cross").assign(minutes=0.0, overtime_min=0.0)
    plant = with_rows(plant, availability=closed)
    if plant.shifts["operators"].notna().any():
        return plant
    usual = recent["manned"].groupby(recent["start"].dt.hour).max()
    operators = plant.shifts["start"].dt.hour.map(usual).fillna(usual.min()).where(plant.shifts["start"] >= now)
    return replace(
        plant,
        shifts=plant.shifts.assign(operators=operators.where(operators < len(plant.machines) - len(idle))),
        machines=plant.machines.assign(operators=1.0),
    )
