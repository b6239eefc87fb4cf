"""Orders, releases and forecasts in the forms that customers send: grids, weeks, and running totals."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from meltplan.data.reading.columns.cells import Converter
from meltplan.data.reading.columns.choice import Choice
from meltplan.data.reading.columns.headers import choose, without_mark
from meltplan.data.reading.config import CONFIG, line, under
from meltplan.data.reading.findings import FILE, ROW, quote
from meltplan.data.reading.formats.sheet import each
from meltplan.data.reading.tables.body import one_below_another
from meltplan.data.reading.values import dates
from meltplan.data.reading.values.codes import fold, unify
from meltplan.data.reading.values.dates import DAY
from meltplan.data.reading.values.periods import Period, days_in, is_period, read_period
from meltplan.data.reading.vocabulary import MARKS, NOT_FIRM, TICKS, plain, words
from meltplan.models.tables import RELEASES

LAST_DAY = "_last_day"  # of the week or month that a line is for
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
KIND = RELEASES.readable["kind"]


def carry_orders_down(texts: pd.DataFrame, choice: Choice) -> None:
    """A report may write an order's own cells on its first line only."""
    if {"order", "product", "due"} <= set(texts):
        further = (texts["order"] == "") & (texts["product"] != "") & (texts["due"] == "")
        if further.any():
            _carry_down(texts, further, "order", "due", "status", "priority", "customer", "placed")
            rows = pd.DataFrame({FILE: choice.file, ROW: texts.index[further & (texts["order"] != "")]})
            problem = "it was read as a further line of the order above"
            choice.findings.doubt(rows, "order", problem, "Fill it in", "further lines")


def _carry_down(texts: pd.DataFrame, further: pd.Series, *names: str) -> None:
    for name in {*names} & {*texts} if further.any() else ():
        texts[name] = texts[name].mask(further & (texts[name] == ""), texts[name].mask(further).ffill().fillna(""))


def orders(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if any(field.across for field in converter.fields.values()):
        frame = _grid_of_orders(frame, converter)
    elif "due" in frame and converter.sheet.separator and converter.is_midnight("due").all():
        problem = "every order is due at 00:00, which is the start of its day"
        converter.findings.doubt(
            frame.head(1), "due", problem, "Export bare dates if the end of the day is meant", "due at midnight"
        )
    if "status" in converter.texts:
        written = converter.texts["status"].reindex(frame.index)
        said = each(written, plain)
        converter.findings.doubt(
            frame.assign(written=written)[said.isin(map(plain, NOT_FIRM))],
            "status",
            "the order is not firm, and is not planned",
            lambda row: under(
                "orders", *(line(f'replace.status."{row["written"]}"', to) for to in ("cancelled", "open"))
            ),
        )
        if {"delivered", "open_quantity", "cumulative"} & set(frame):  # Odoo's "done" only locks an order
            frame["status"] = frame["status"].mask(said == "done", "open")
        elif "delivered" not in converter.mapping.columns:
            problem = "the line is delivered in part, but nothing tells how much, so all of it is planned"
            mend = f"Add the delivered or the open quantity. Or: {under('orders', line('columns.delivered', ''))}"
            converter.findings.doubt(frame[said.str.startswith("part")], "status", problem, mend)
    if {"cumulative", "product", "due"} <= set(frame):
        schedule = ["product", *["order"] * bool("order" in frame and frame.duplicated(["product", "order"]).any())]
        frame = _from_cumulative(frame, schedule, converter)
    if "open_quantity" in frame:
        owed = frame["open_quantity"].clip(lower=0)
        alone = frame.reindex(columns=["quantity", "delivered"]).isna().all(axis=1)
        frame["open_quantity"] = owed.where(alone | converter.sheet.ours)
        delivered = frame["delivered"].fillna(0) if "delivered" in frame else 0
        frame["quantity"] = frame["quantity"].fillna(owed + delivered) if "quantity" in frame else owed + delivered
        frame["delivered"] = (frame["quantity"] - owed).fillna(delivered)
        mend = 'If the column is not pieces, leave it unread in plant.toml: columns.open_quantity = ""'
        converter.findings.refuse(
            frame[owed > frame["quantity"]], "open_quantity", "more is open than was ordered", mend
        )
    return frame


def _grid_of_orders(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    frame = _dated(_lines_of_a_grid(frame, converter), converter)
    frame = frame[frame["quantity"] > 0]
    named = frame["product"] + " " + frame["start"].dt.strftime("%Y-%m-%d")
    return frame.assign(due=frame["start"] + DAY, order=frame.get("order", named))


def spell_out_releases(texts: pd.DataFrame, choice: Choice) -> None:
    """Before the cells are read, each is left with one fact, and each row is given what it takes from those above."""
    if {"product", "issued"} <= {*texts}:
        further = (texts["product"] == texts["product"].shift()) & (texts["issued"] == "")
        _carry_down(texts, further, "issued", "customer")
    if "due" in texts and (periods := [t for t in texts["due"].unique().tolist() if _is_no_date(t)]):
        choice.fields.setdefault("period", replace(choice.fields["due"], column=RELEASES.readable["period"]))
        texts["period"] = texts["due"].where(texts["due"].isin(periods), texts.get("period", ""))
        texts["due"] = texts["due"].mask(texts["due"].isin(periods), "")
    across = {key: field for key, field in choice.fields.items() if field.across}
    for key, field in across.items():
        texts[f"kind of {key}"] = each(texts[key], lambda cell: without_mark(cell)[1]).replace("", field.mark)
        texts[key] = each(texts[key], lambda cell: without_mark(cell)[0])
    marks = [f"kind of {key}" for key in across] + ["kind"] * ("kind" in texts)
    if "kind" in texts and (ticked := choose(KIND, choice.fields["kind"].title)):
        texts["kind"] = each(texts["kind"], lambda cell: _ticked(cell, ticked))
    meant = _meanings({mark for name in marks for mark in texts[name].unique().tolist()}, choice)
    for name in marks:
        texts[name] = each(texts[name], lambda mark: meant.get(mark, mark))


def _is_no_date(text: str) -> bool:
    """A week, a month or a backlog. Few of a schedule's many dates need a closer look."""
    return not re.match("[0-9]{4}-[0-9]{2}-[0-9]{2}(?!/)", text) and is_period(text) and not dates.read_day(text)


def _ticked(cell: str, kind: str) -> str:
    """Under the header Firm or Forecast."""
    other = next(choice for choice in KIND.choices if choice != kind)
    return kind if cell.casefold() in TICKS else other if cell.casefold() in ("", *MARKS) else cell


def _meanings(marks: set[str], choice: Choice) -> dict[str, str]:
    """F is whichever of firm and forecast the other marks are not."""
    stated = {fold(old): new for old, new in choice.mapping.replace.get("kind", {}).items()}
    meant = {mark: kind for mark in marks if (kind := choose(KIND, stated.get(fold(mark), mark)))}
    unmarked = {*KIND.choices} - {*meant.values()}
    return dict.fromkeys(("f", "F") if len(unmarked) == 1 else (), min(unmarked, default="")) | meant


def releases(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if not {"product", "issued"} <= {*frame}:
        return frame
    if across := {field.across for field in converter.fields.values()} - {""}:
        frame = _with_marks(_lines_of_a_grid(frame, converter, min(across)), converter)
    if "period" in frame:
        frame = _dated(frame, converter)
        wait = WEEKDAYS.index(converter.mapping.week_due or "Mon") - frame["start"].dt.day_of_week
        is_week = (frame["end"] - frame["start"]).dt.days.between(1, 6)
        due = frame["start"] + DAY * (1 + wait.where(is_week, 0).clip(lower=0))
        frame = frame.assign(**{"due": frame.get("due", due).fillna(due), LAST_DAY: frame["end"]})
    if converter.running_totals and "quantity" in frame:
        frame = frame.drop(columns="cumulative", errors="ignore").rename(columns={"quantity": "cumulative"})
    if {"cumulative", "due"} <= {*frame}:
        frame = _beyond_received(frame.reset_index(drop=True), converter)
    if {"firm_until", "due"} <= {*frame}:
        by_date = each(frame["due"] > frame["firm_until"], lambda later: "forecast" if later else "firm")
        frame["kind"] = frame.get("kind", by_date).fillna(by_date)
    return frame


def forecasts(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    """Where only dates head the periods, each lasts up to the next, and the last as long as the one before."""
    in_grid = any(field.across for field in converter.fields.values())
    frame = _lines_of_a_grid(frame, converter) if in_grid else frame
    if "period" not in frame:
        return frame
    dated = _dated(frame, converter)
    starts = pd.Series(sorted(dated["start"].dropna().unique()), dtype="datetime64[us]")
    if len(starts) > 1 and (dated["start"] == dated["end"]).all():
        step = pd.offsets.MonthBegin() if starts.dt.is_month_start.all() else starts.diff().iloc[-1]
        ends = starts.shift(-1).fillna(starts.iloc[-1] + step) - DAY
        dated["end"] = dated["start"].map(ends.set_axis(pd.Index(starts)))
    return dated.assign(**{name: frame[name].fillna(dated[name]) for name in {"start", "end"} & {*frame}})


def _lines_of_a_grid(frame: pd.DataFrame, converter: Converter, across: str = "due") -> pd.DataFrame:
    """A row with no figure at all still has a line, of 0: that is how a customer cancels."""
    keys = [key for key, field in converter.fields.items() if field.across]
    if across == "due" and "order" not in frame:
        again = frame.filter(["product", "customer", "issued", "kind", "ship_to"]).duplicated()
        problem = "the schedule has an earlier row for this product, and both are planned"
        mend = "Leave out rows that are not demand with skip"
        converter.findings.doubt(frame[again & frame["product"].notna()], "product", problem, mend, "repeated rows")
    frame[keys[0]] = frame[keys[0]].mask(frame[keys].isna().all(axis=1), 0)
    lines = one_below_another(frame, {key: key for key in keys}, "column", "quantity")
    titles = {key: without_mark(converter.fields[key].title)[0] for key in keys}
    return lines.assign(period=each(lines["column"], titles.get)) if across == "due" else lines


def _with_marks(lines: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    texts, keys = converter.texts, lines["column"].unique().tolist()
    marks = texts[[f"kind of {key}" for key in keys]].to_numpy()
    mark = pd.Series(
        marks[texts.index.get_indexer(lines.index), pd.Index(keys).get_indexer(lines["column"])], lines.index, "str"
    )
    converter.findings.refuse(
        lines.assign(mark=mark)[~mark.isin(["", *KIND.choices])].drop_duplicates("mark"),
        None,
        lambda row: f"{quote(row['mark'])} may mean firm or forecast",
        lambda row: under("releases", *(line(f'replace.kind."{row["mark"]}"', kind) for kind in KIND.choices)),
    )
    return lines.assign(kind=mark.where(mark.isin(KIND.choices), lines.get("kind", np.nan)))


def _dated(lines: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    """With the `start` and `end` of each line's period. In a grid, a month that follows days is the rest of it."""
    columns = [without_mark(field.title)[0] for field in converter.fields.values() if field.across == "due"]
    texts = columns or lines["period"].dropna().unique().tolist()
    order = converter.date_order(texts)
    if unsure := [text for text in texts if days_in(text) and order not in days_in(text)]:
        problem = f"{'the header ' * bool(columns)}{quote(unsure[0])} may have its day or its month first"
        converter.findings.fault(converter.sheet.name, problem, f'Set date_order = "dmy" or "mdy" in {CONFIG}')
    said = {*words(converter.fields["period"].title)} if "period" in converter.fields else set()
    unit = "M " if "month" in said else "W " if said & {"week", "cw", "kw"} else ""
    saved = pd.Timestamp(converter.sheet.saved or date.today())
    issued = lines["issued"].fillna(saved) if "issued" in lines else pd.Series(saved, lines.index)
    asked = list(zip(issued.dt.date.tolist(), lines["period"].fillna("").tolist(), strict=True))
    if columns:
        found = {
            (day, text): period for day in {day for day, _ in asked} for text, period in _in_turn(columns, day, order)
        }
    else:
        found = {
            (day, text): read_period(unit + text, day, order) or read_period(text, day, order) for day, text in {*asked}
        }
    spans = pd.DataFrame([found[key] or (None, None) for key in asked], lines.index, ["start", "end"], "datetime64[us]")
    converter.findings.refuse(
        lines[spans["start"].isna() & lines["period"].notna() & ~lines["period"].isin(unsure)],
        None if columns else "period",
        lambda row: f"{quote(row['period'])} is no week or month",
        "Write it as CW 02/2027 or Mar 2027",
    )
    if asked and (first := found[asked[0]]) and not days_in(asked[0][1]):
        converter.notes.append(f"{quote(asked[0][1])} was read as {first.first} to {first.last}")
    return lines.assign(start=spans["start"], end=spans["end"])


def _in_turn(columns: Iterable[str], issued: date, order: str | None) -> Iterable[tuple[str, Period | None]]:
    before = None
    for text in columns:
        period = read_period(text, issued, order, before and before.first)
        if period and before and period.first <= before.last < period.last and before.last >= issued:
            period = Period(before.last + DAY, period.last)
        yield text, period
        before = period or before


def _from_cumulative(frame: pd.DataFrame, schedule: list[str], converter: Converter) -> pd.DataFrame:
    """A line is the rise of the requirement. Arrears from before the first line are added to that."""
    rows = frame.reindex(columns=[*schedule, "due", "quantity", "cumulative", "received"]).sort_values(
        "due", kind="stable"
    )
    lines = rows.groupby([unify(rows[name]) for name in schedule], dropna=False)
    received, rise = lines["received"].transform("max"), lines["cumulative"].diff()
    owed = (rows["cumulative"] - received.fillna(0)).clip(lower=0)
    if "received" not in frame and "quantity" not in frame:
        problem = "nothing tells what has been received, so all that is required through the first line is planned"
        converter.findings.doubt(frame.head(1), "cumulative", problem, "Add a column of the cumulative pieces received")
    first = pd.concat([rows["quantity"], owed.where(received.notna() | rows["quantity"].isna())], axis=1).max(axis=1)
    quantity = rise.fillna(first)
    converter.findings.refuse(
        frame[(quantity[frame.index] < 0) & frame["due"].notna()],
        "cumulative",
        "it is less than in the line before",
        "Correct it",
    )
    return frame.assign(quantity=quantity, delivered=(quantity - owed).clip(lower=0).fillna(0))


def _beyond_received(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    """With no figure received, a release counts from what was required before its first line."""
    release = [name for name in ("product", "customer", "issued", "ship_to") if name in frame]
    lines = _from_cumulative(frame, release, converter)
    lines = lines.assign(received=lines.get("received", np.nan), start=lines["cumulative"] - lines["quantity"])
    least = lines.groupby([unify(lines[name]) for name in release], dropna=False)[["received", "start"]].transform(
        "min"
    )
    received = lines["received"].fillna(least["received"]).fillna(least["start"])
    return lines.assign(quantity=lines["quantity"] - lines["delivered"], received=received)
