"""The plant's figures by week. Each is a ratio of two sums, or a sum, so that any span of days has its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NamedTuple

import pandas as pd

from meltplan.models.calendar import DAY, week_of
from meltplan.models.history.forecasts import forecast_outcomes
from meltplan.models.history.order_book import OrderBook
from meltplan.models.history.period import Period
from meltplan.models.history.record import CASTING, Record
from meltplan.models.history.stock import levels
from meltplan.models.ledger.memory import Memory
from meltplan.models.outcome.melt import furnace_charges
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.quality.output_rates import SLOT
from meltplan.models.wording import count

NOTICE = 3 * DAY  # before its due time, at which a plan's word on an order is a promise


class Ratio(NamedTuple):
    above: str
    below: str | None = None


RATIOS = {
    "on_time_in_full": Ratio("lines_on_time", "lines_due"),
    "promises_kept": Ratio("promises_on_time", "promises"),
    "adherence": Ratio("shots_kept", "shots_planned"),
    "station_adherence": Ratio("station_pieces_kept", "station_pieces_planned"),
    "good_pieces": Ratio("good_pieces"),
    "die_changes": Ratio("die_changes"),
    "station_setups": Ratio("station_setups"),
    "scrap": Ratio("scrap_pieces", "pieces_cast"),
    "melt_efficiency": Ratio("poured_kg", "charge_kg"),
    "days_of_stock": Ratio("stock_pieces", "daily_pieces"),
    "forecast_error": Ratio("forecast_missed", "forecast_actual"),
}
NEEDS = {
    "on_time_in_full": "orders or releases that fell due in these days, the delivered ones too",
    "promises_kept": "the store's plans of those days, and deliveries to judge them by",
    "adherence": "the store's plans of those days, or the plan table",
    "scrap": "the defects table",
    "melt_efficiency": "furnaces, and the plans that said what to charge",
    "days_of_stock": "the stock, and the orders or releases of these days",
    "forecast_error": "five weeks of releases, or forecasts for periods that are over",
}


class PastPlan(NamedTuple):
    """What a released plan said."""

    as_of: datetime
    orders: pd.DataFrame
    step_plan: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Scorecard:
    period: Period
    figures: dict[str, float | None]
    tables: dict[str, pd.DataFrame]
    left_out: dict[str, str]  # figures, each with what would give it
    notes: list[str]
    warnings: list[str]


def scorecard(
    plant: Plant,
    first: date | None = None,
    last: date | None = None,
    memory: Memory | None = None,
    plans: Sequence[PastPlan] = (),
) -> Scorecard:
    """For the days from `first` to `last`, or else all those of the log."""
    record = Record.of(plant, memory)
    book, period = OrderBook(record, (memory or Memory.blank()).closed), Period.of(record, first, last)
    lines, slots = period.within(_deliveries(book, plans)), period.within(record.slots)
    parts = [lines, floor_sums(record), *_station_adherence(record, plans), *_melt(record)]
    parts += [_stock(book, period), forecast_outcomes(book)]
    sums = [name for ratio in RATIOS.values() for name in ratio if name]
    days = period.within(pd.concat([part.reindex(columns=["day", *sums]) for part in parts]).astype({"day": "M8[us]"}))
    days = days.astype(dict.fromkeys(sums, float))
    presses, weeks = slots[slots["is_press"]], pd.Index(period.weeks, name="week")
    by_week = ratios(days.groupby(week_of(days["day"]))[sums].sum(min_count=1)).reindex(weeks)
    whole = ratios(days[sums].sum(min_count=1).to_frame().T).join(oee(presses.assign(all=0), ["all"])).iloc[0]
    whole = pd.concat([whole, days[["lines_due", "lines_on_time"]].sum()])
    figures = {str(name): None if pd.isna(value) else round(float(value), 4) for name, value in whole.items()}
    tables = {
        "weeks": by_week.join(oee(presses, ["week"])).reset_index(),
        "customers": _on_time(lines, ["customer"]),
        "customer_weeks": _on_time(lines, ["customer", "week"]),
        "machines": _machines(period.within(record.work), slots, ["machine"]),
        "machine_weeks": _machines(period.within(record.work), slots, ["machine", "week"]),
        "reasons": scrap_reasons(period.within(record.defects)),
        "deliveries": lines[["order", "product", "customer", "pieces", "due", "complete", "on_time", "promised"]],
    }
    left_out = {name: need for name, need in NEEDS.items() if figures[name] is None}
    return Scorecard(period, figures, tables, left_out, list(_notes(book, lines)), list(_warnings(book, period)))


def ratios(sums: pd.DataFrame) -> pd.DataFrame:
    known = {name: ratio for name, ratio in RATIOS.items() if ratio.above in sums}
    return pd.DataFrame(
        {
            name: sums[above] / (sums[below].where(sums[below] > 0) if below else 1)
            for name, (above, below) in known.items()
        }
    )


def oee(slots: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """ISO 22400-2's availability, effectiveness (here `performance`) and quality ratio, and their product."""
    busy_min = slots["minutes"] + slots["overtime_min"]
    run_min = (busy_min - slots["stop_min"] - slots["setup_min"]).clip(lower=0) * (slots["pieces"] > 0)
    good = (slots["pieces"] - slots["scrap"] - slots["rework"]).clip(lower=0)
    columns = ["busy_min", "run_min", "ideal_min", "good", "pieces"]
    sums = slots.assign(busy_min=busy_min, run_min=run_min, good=good).groupby(by)[columns].sum()
    factors = {
        "availability": ("run_min", "busy_min"),
        "performance": ("ideal_min", "run_min"),
        "quality": ("good", "pieces"),
    }
    table = pd.DataFrame({name: sums[a] / sums[b].where(sums[b] > 0) for name, (a, b) in factors.items()})
    return table.assign(oee=table.prod(axis=1, skipna=False).mask(table["availability"] == 0, 0.0))


def floor_sums(record: Record) -> pd.DataFrame:
    """What each row of the record's work adds to the sums."""
    work = record.work
    is_cast, has_defects = work["step"] == CASTING, len(record.plant.defects) + len(record.books.defects) > 0
    return work[["day"]].assign(
        **_shots_against_plan(work),
        good_pieces=(work["pieces"] - work["scrap"]).where(is_cast),
        die_changes=work["tool_change"].where(is_cast),
        station_setups=work["tool_change"].where(~is_cast),
        scrap_pieces=work["scrap"].where(is_cast & has_defects),
        pieces_cast=work["pieces"].where(is_cast),
    )


def _shots_against_plan(work: pd.DataFrame) -> "dict[str, pd.Series[float]]":
    """A family die's shot counts once, though each of its products has a row."""
    return {
        "shots_kept": work["share"] * work["cycles"].clip(upper=work["planned_cycles"]),
        "shots_planned": work["share"] * work["planned_cycles"],
    }


def scrap_reasons(defects: pd.DataFrame) -> pd.DataFrame:
    scrap = defects[defects["kind"] == "scrap"]
    pieces = scrap.groupby(scrap["reason"].fillna("no reason given"))["quantity"].sum()
    table = pieces.sort_values(ascending=False, kind="stable").rename("pieces").reset_index()
    return table.assign(share=table["pieces"] / table["pieces"].sum())


def _deliveries(book: OrderBook, plans: Sequence[PastPlan]) -> pd.DataFrame:
    """The lines that can be judged: by their shipments if the plant has any, and else by when they were in stock."""
    lines, sent = book.lines, book.shipments
    if len(sent):
        lines = lines.assign(complete=book.shipped)
        lines = lines[~(lines["day"] < _shipments_begin(book))]
    else:
        lines = lines.assign(complete=book.ready(book.record))
        lines = lines[~lines["product"].isin(book.stages.unseen)]
    lines = lines[: len(lines) * book.knows_past_orders]
    on_time, promised = lines["complete"] <= lines["due"], _promised(lines, plans)
    complete = lines["complete"].mask(lines["complete"] < book.record.opening, book.record.opening)
    sums: dict[str, Any] = {
        "lines_due": 1,
        "lines_on_time": on_time,
        "promises": promised,
        "promises_on_time": promised & on_time,
    }
    return lines.assign(complete=complete, on_time=on_time, promised=promised, **sums).sort_values("due", kind="stable")


def _shipments_begin(book: OrderBook) -> pd.Timestamp:
    """The first day of which the shipments tell all: their own first, if orders were delivered before it."""
    first = book.shipments["date"].min().normalize()
    was_sent = (book.shipped < first) & (book.lines["day"] >= book.record.opening.normalize())
    return pd.Timestamp(first if was_sent.any() else book.record.opening.normalize())


def _promised(lines: pd.DataFrame, plans: Sequence[PastPlan]) -> "pd.Series[bool]":
    """Whether the last plan that gave the line notice had it on time."""
    key, columns = ["order", "product", "due"], ["order", "product", "due", "status"]
    said = [plan.orders.loc[plan.orders["due"] >= plan.as_of + NOTICE, columns] for plan in plans]
    if not said:
        return pd.Series(False, lines.index)
    last = pd.concat(said).query("status in ('on_time', 'late', 'short')").drop_duplicates(key, keep="last")
    return lines[key].merge(last, how="left")["status"].eq("on_time").set_axis(lines.index)


def _station_adherence(record: Record, plans: Sequence[PastPlan]) -> Iterator[pd.DataFrame]:
    """Each plan speaks for the shifts that start before the next one was made."""
    key, work = [*SLOT, "product", "step"], record.step_work
    done = work.groupby(key)["pieces"].sum()
    for plan, until in zip(plans, [*(plan.as_of for plan in plans[1:]), datetime.max], strict=False):
        if len(plan.step_plan) and len(work):
            planned = plan.step_plan.rename(columns={"station": "machine"}).groupby(key)["pieces"].sum()
            cells = pd.DataFrame(
                {"station_pieces_planned": planned, "station_pieces_kept": done.reindex(planned.index)}
            )
            cells = cells.fillna(0.0).clip(upper=planned, axis=0).join(record.shifts, on="shift")
            yield cells[cells.index.isin(work["shift"], "shift") & (cells["start"] < until)]


def _melt(record: Record) -> Iterator[pd.DataFrame]:
    """No log has the charges. They are taken to be those that the plan called for, or more if more was poured."""
    plant, work = record.plant, record.work[record.work["step"] == CASTING]
    if plant.furnaces.empty:
        return
    poured_kg, planned_kg = (
        (work[shots] * work["share"] * work["shot_kg"])
        .groupby([work["alloy"], work["shift"]])
        .sum()
        .unstack()
        .reindex(index=plant.furnaces["alloy"].unique(), columns=record.shifts.index)
        .fillna(0.0)
        for shots in ("cycles", "planned_cycles")
    )
    charge_kg = furnace_charges(plant, poured_kg.clip(lower=planned_kg)).sum(axis=0)
    is_known = record.shifts.index.isin(work["shift"]) if plant.settings.melts_capacity else planned_kg.sum() > 0
    yield record.shifts.assign(poured_kg=poured_kg.sum(), charge_kg=charge_kg)[is_known]


def _stock(book: OrderBook, period: Period) -> pd.DataFrame:
    """The finished stock at the end of each day, beside the period's mean daily demand."""
    moves = book.stock_moves(book.record, as_shipped=len(book.shipments) > 0)
    sold = book.lines["product"][~book.lines["product"].isin(book.stages.unseen)]
    moves, lines = moves[moves["product"].isin(sold) & (moves["step"] == FINISHED)], period.within(book.lines)
    daily = lines["pieces"][lines["product"].isin(sold)].sum() / len(period.days) * book.knows_past_orders
    stock = levels(moves, period.days + DAY).sum().to_numpy()
    return pd.DataFrame({"day": period.days, "stock_pieces": stock, "daily_pieces": daily})


def _on_time(lines: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    sums = lines.groupby(by, dropna=False)[["lines_due", "lines_on_time"]].sum().astype("int64")
    return sums.join(ratios(sums)).reset_index()


def _machines(work: pd.DataFrame, slots: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    sums = work.assign(**_shots_against_plan(work), changes=work["tool_change"])
    sums = sums.groupby(by)[["shots_kept", "shots_planned", "changes", "pieces", "scrap"]].sum()
    table = oee(slots, by).join([ratios(sums), sums[["changes", "pieces", "scrap"]].round()])
    kinds: Mapping[bool, str] = {True: "press", False: "station"}
    table = table.join(slots.groupby(by)["is_press"].first().map(kinds).rename("kind"))
    return table.reset_index().sort_values("kind", kind="stable", ignore_index=True)


def _warnings(book: OrderBook, period: Period) -> Iterator[str]:
    yield from period.notes
    if len(book.shipments) and (first := _shipments_begin(book)) > period.first:
        yield f"The shipments begin on {first:%Y-%m-%d}, so lines that were due earlier are left out."


def _notes(book: OrderBook, lines: pd.DataFrame) -> Iterator[str]:
    if book.shipments.empty and book.knows_past_orders:
        yield "With no shipments table, a line counts as on time if its pieces were in stock when it was due."
        began = book.record.shifts.set_index("end")["start"].reindex(lines["complete"]).set_axis(lines.index)
        if nearly := int((~lines["on_time"] & (began < lines["due"])).sum()):
            yield (
                f"Pieces count at the end of their shift. {count(nearly, 'late line')} would be on time "
                "if the shift that was under way at the due time counted."
            )
        yield from book.left_out()
    if book.record.plant.downtime.empty:
        yield "With no downtime table, stops within a shift count against performance, and not against availability."
