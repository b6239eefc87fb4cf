"""The forms that rows take in exports, each brought to the rows of our table."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from meltplan.data.reading.columns.cells import Converter
from meltplan.data.reading.config import CONFIG, line, under
from meltplan.data.reading.findings import FILE, ROW, Findings, count, quote
from meltplan.data.reading.formats.sheet import each
from meltplan.data.reading.values import dates, units
from meltplan.data.reading.vocabulary import MARKS, NO_VALUE, NOT_FIRM, TICKS, plain
from meltplan.models.columns import Table

DAY = pd.Timedelta(days=1)
CLOCK_ONLY = "_clock_only"  # marks a time that took its day from the row's date
FOREIGN_UNIT = "_unit"  # of a row whose counts are not pieces, until its product is known
PER_PIECE = "_per_piece"  # marks a cycle that is for one piece, until the cavities are known
# For each log, the columns that may be running totals, and what has a counter of its own.
COUNTERS = {
    "production": (["shots", "pieces"], ["machine"]),
    "defects": (["quantity"], ["machine", "product", "reason"]),
}
LONGEST_BREAK_MIN = 6 * 60
IN_SHOTS = "_in_shots"  # marks defects that are counted in shots, until the cavities are known


def rises(table: str, log: pd.DataFrame) -> pd.DataFrame:
    """A counter's first reading is its starting point. One that is lower than the last was set back to 0."""
    counts, owner = COUNTERS[table]
    steps = log.groupby(owner, dropna=False)[counts].diff()
    return log.assign(**{name: steps[name].mask(steps[name] < 0, log[name]).fillna(0 * log[name]) for name in counts})


def reshape(table: Table, frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if "time" in table.readable:
        frame = _date_or_time(frame, converter)
    form = FORMS.get(table.name)
    return form(frame, converter) if form else frame


def _date_or_time(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    """Whatever its header, a bare date goes under date and a moment under time."""
    if not (given := [name for name in ("time", "date") if name in frame]):
        return frame
    when, bare = frame[given[0]], converter.is_bare_date(given[0])
    date = frame["date"].fillna(when.where(bare)) if len(given) == 2 else when.where(bare)
    if len(given) == 2:
        frame[CLOCK_ONLY] = converter.is_time_of_day("time")
    return frame.assign(date=date, time=when.mask(bare)).rename(
        columns={dates.offset_of(given[0]): dates.offset_of("time")}
    )


def carry_orders_down(texts: pd.DataFrame, file: str, findings: Findings) -> None:
    """A report may write an order's own cells on its first line only."""
    if not {"order", "product", "due"} <= set(texts):
        return
    further = (texts["order"] == "") & (texts["product"] != "") & (texts["due"] == "")
    for name in {"order", "due", "status", "priority"} & set(texts) if further.any() else ():
        above = texts[name].mask(further).ffill().fillna("")
        texts[name] = texts[name].mask(further & (texts[name] == ""), above)
    rows = pd.DataFrame({FILE: file, ROW: texts.index[further & (texts["order"] != "")]})
    findings.doubt(rows, "order", "it was read as a further line of the order above", "Fill it in", "further lines")


def _one_below_another(frame: pd.DataFrame, converter: Converter, name: str, cells: str) -> pd.DataFrame:
    """A row for each cell that is not 0 in the columns across: the header under `name`, and the cell under `cells`."""
    across = {key: field.title for key, field in converter.fields.items() if field.across}
    rest = frame.drop(columns=[*across])
    rows = [rest.assign(**{name: title}).assign(**{cells: frame[key]})[frame[key] > 0] for key, title in across.items()]
    return pd.concat(rows).sort_index(kind="stable")


def _schedule(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    days = {field.title: dates.read_day(field.title) for field in converter.fields.values() if field.across}
    order = converter.mapping.date_order or dates.settle_order(days, ())
    if unsure := [title for title, day in days.items() if order not in day]:
        problem = f"the header {quote(unsure[0])} may have its day or its month first"
        converter.findings.fault(converter.sheet.name, problem, f'Set date_order = "dmy" or "mdy" in {CONFIG}')
    if "order" not in frame:
        problem = "the schedule has an earlier row for this product, and both are planned"
        again = frame[frame["product"].duplicated() & frame["product"].notna()]
        converter.findings.doubt(
            again, "product", problem, "Leave out rows that are not demand with skip", "repeated rows"
        )
    frame = _one_below_another(frame, converter, "due", "quantity")
    day = each(frame["due"], lambda title: days[title].get(order or ""), "datetime64[us]")
    named = frame["product"] + " " + day.dt.strftime("%Y-%m-%d")
    return frame.assign(due=day + DAY, order=frame.get("order", named))


def _routings(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    across = {key: field.across for key, field in converter.fields.items() if field.across}
    for key in across:
        mark = frame[key].str.casefold()
        odd = frame.assign(mark=frame[key])[mark.notna() & ~mark.isin([*MARKS, *NO_VALUE])]
        converter.findings.refuse(odd, key, lambda row: f"{quote(row['mark'])} is no mark", "Write x, or nothing")
        frame[key] = mark.isin(TICKS)
    return _one_below_another(frame, converter, min(across.values()), "mark").drop(columns="mark") if across else frame


def _orders(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if any(field.across for field in converter.fields.values()):
        frame = _schedule(frame, converter)
    elif "due" in frame and converter.sheet.separator and converter.is_midnight("due").all():
        problem = "every order is due at 00:00, which is the start of its day"
        converter.findings.doubt(
            frame.head(1), "due", problem, "Export bare dates if the end of the day is meant", "due at midnight"
        )
    if "status" in frame:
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
        if {"delivered", "open_quantity"} & set(frame):  # Odoo's "done" only locks an order
            frame["status"] = frame["status"].mask(said == "done", "open")
    if {"cumulative", "product", "due"} <= set(frame):
        frame = _from_cumulative(frame, converter)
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


def _from_cumulative(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    """A line is the rise of the requirement. Arrears from before the first line are added to that."""
    rows = frame.reindex(columns=["order", "product", "due", "quantity", "cumulative", "received"]).sort_values("due")
    key = ["product", *["order"] * bool(rows.duplicated(["product", "order"]).any())]
    lines = rows.groupby(key, dropna=False)
    received, rise = lines["received"].transform("max"), lines["cumulative"].diff()
    owed = (rows["cumulative"] - received.fillna(0)).clip(lower=0)
    if "received" not in frame:
        problem = "nothing tells what has been received, so all that is required through the first line is planned"
        converter.findings.doubt(frame.head(1), "cumulative", problem, "Add a column of the cumulative pieces received")
    first = pd.concat([rows["quantity"], owed.where(received.notna() | rows["quantity"].isna())], axis=1).max(axis=1)
    quantity = rise.fillna(first)
    converter.findings.refuse(
        frame[quantity[frame.index] < 0], "cumulative", "it is less than in the line before", "Correct it"
    )
    return frame.assign(quantity=quantity, delivered=(quantity - owed).clip(lower=0).fillna(0))


def _overnight(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if not {"start", "end"} <= set(frame):
        return frame
    overnight = converter.is_time_of_day("end") & (frame["end"] <= frame["start"])
    return frame.assign(end=frame["end"].mask(overnight, frame["end"] + DAY))


def _shifts(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if not {"shift", "start", "end"} <= set(frame):
        return frame
    frame = _overnight(frame, converter)
    if "date" in frame and not frame["shift"].is_unique:  # a label within each day
        frame["shift"] = (frame["date"].dt.strftime("%Y-%m-%d") + " " + frame["shift"]).fillna(frame["shift"])
    minutes = {name: (frame[name] - frame["start"].min()).dt.total_seconds() / 60 for name in ("start", "end")}
    return _joined_halves(frame, ["shift"], minutes["start"], minutes["end"] - minutes["start"], converter)


def _pattern(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if not {"days", "shift", "start", "end"} <= set(frame):
        return frame
    begins = (frame["start"] - frame.groupby(["days", "shift"])["start"].transform("first")) % dates.DAY_MIN
    return _joined_halves(frame, ["days", "shift"], begins, (frame["end"] - frame["start"]) % dates.DAY_MIN, converter)


def _joined_halves(
    frame: pd.DataFrame, key: list[str], begins: pd.Series, lasts: pd.Series, converter: Converter
) -> pd.DataFrame:
    """Rows of one name that follow each other within a day are one shift, with a break between them."""
    if not frame.duplicated(key).any():
        return frame
    rows = frame.assign(gap=begins - (begins + lasts).groupby([frame[name] for name in key]).shift(), lasts=lasts)
    shift = (rows["gap"].isna() | ~rows["gap"].between(0, LONGEST_BREAK_MIN)).groupby([frame[n] for n in key]).cumsum()
    rows["minutes"] = rows.get("minutes", lasts).fillna(lasts)
    halves = rows.groupby([*key, shift], dropna=False)
    split = halves["lasts"].transform("size") > 1
    whole = frame.assign(
        end=halves["end"].transform("last"),
        minutes=halves["minutes"].transform("sum").where(split, frame.get("minutes")),
    )
    converter.notes += ["rows of one name were read as one shift with a break"] if split.any() else []
    return whole[halves.cumcount() == 0]


def _stock(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if not {"held", "quantity"} <= set(frame):
        return frame
    held = frame.assign(quantity=frame["held"], status="hold")[frame["held"] > 0]
    return pd.concat([frame.assign(quantity=frame["quantity"] - frame["held"].fillna(0)), held]).astype(
        {"status": "str"}
    )


def _bom(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    """Metal is planned from the shots, so a casting's ingot is no component."""
    if FOREIGN_UNIT not in frame or not (bulk := frame[FOREIGN_UNIT].str.casefold().isin(units.BULK)).any():
        return frame
    converter.notes.append(f"{count(int(bulk.sum()), 'row')} left out for material that is weighed or measured")
    return frame[~bulk]


def _production(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if "good_pieces" in frame and not {"shots", "pieces"} & set(frame):
        frame["pieces"] = frame.filter(["good_pieces", "bad_pieces"]).sum(axis=1, min_count=1)
        frame["good_pieces"] = np.nan if "bad_pieces" in frame else frame["good_pieces"]  # if they lack the bad ones
    if (result := _results(frame)) is not None:
        warmup = result == "warmup"
        frame = frame.assign(result=result, shots=1.0 - warmup, warmup_shots=1.0 * warmup)
    if "cavities" in frame:
        frame["cavities"] = frame["cavities"].where(frame["cavities"] > 0)
    if "product" not in frame:
        return frame
    idle = frame["product"].isna() & (frame.filter(["shots", "pieces"]).sum(axis=1) == 0)
    if idle.any():
        converter.notes.append(f"{count(int(idle.sum()), 'row')} left out with no product and no shots")
    return frame[~idle]


def _defects(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if any(field.across for field in converter.fields.values()):
        frame = _one_below_another(frame, converter, "reason", "quantity")
        return frame.assign(defect=frame["defect"] + " " + frame["reason"]) if "defect" in frame else frame
    if "quantity" in frame and converter.fields["quantity"].unit.casefold() == "shots":
        converter.notes.append("the defects are counted in shots, each of which spoils every cavity")
        frame[IN_SHOTS] = True
    elif "quantity" in frame and (place := converter.fields["quantity"].unit_at) is not None:
        frame[IN_SHOTS] = converter.sheet.cells[place].str.match("(?i) *shot").replace(False, None)
    if (result := _results(frame)) is not None:
        kind = result.where(result.isin(["rework", "warmup"]))
        frame = frame.assign(result=result, kind=frame["kind"].fillna(kind) if "kind" in frame else kind)
        return frame[result != "pass"]
    return frame


def _results(frame: pd.DataFrame) -> pd.Series | None:
    if "result" in frame:
        return frame["result"]
    for name, meaning in (("passed", {"yes": "pass", "no": "fail"}), ("failed", {"yes": "fail", "no": "pass"})):
        if name in frame:
            return frame[name].replace(meaning)
    return None


FORMS: dict[str, Callable[[pd.DataFrame, Converter], pd.DataFrame]] = {
    "orders": _orders,
    "routings": _routings,
    "shifts": _shifts,
    "pattern": _pattern,
    "downtime": _overnight,
    "stock": _stock,
    "bom": _bom,
    "production": _production,
    "defects": _defects,
}
