"""The forms that orders, shifts and logs take in exports, each brought to the rows of our table."""

from collections.abc import Callable

import pandas as pd

from meltplan.data.reading.cells import Converter, offset_of
from meltplan.data.reading.findings import FILE, ROW, Findings, count
from meltplan.data.reading.headers import CHILD_TABLE, plain
from meltplan.data.reading.layout import TALLY, Field
from meltplan.data.reading.sheet import each
from meltplan.data.reading.vocabulary import NOT_FIRM
from meltplan.models.columns import Table

DAY = pd.Timedelta(days=1)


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
    return frame.assign(date=date, time=when.mask(bare)).rename(columns={offset_of(given[0]): offset_of("time")})


def carry_orders_down(texts: pd.DataFrame, fields: dict[str, Field], file: str, findings: Findings) -> None:
    """ERPNext and Odoo write an order's own cells on its first line only."""
    if not {"order", "product", "due"} <= set(texts):
        return
    as_child = bool(CHILD_TABLE.search(fields["product"].title))
    further = (texts["order"] == "") & (texts["product"] != "") & (as_child | (texts["due"] == ""))
    if further.any():
        for name in {"order", "due", "status", "priority"} & set(fields):
            above = texts[name].mask(further).ffill().fillna("")
            texts[name] = texts[name].mask(further & (texts[name] == ""), above)
    if not as_child:
        rows = pd.DataFrame({FILE: file, ROW: texts.index[further & (texts["order"] != "")]})
        findings.doubt(rows, "order", "it was read as a further line of the order above", "Fill it in to be sure")


def _orders(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if "due" in frame and converter.sheet.separator and converter.is_midnight("due").all():
        problem = "every order is due at 00:00, which is the start of its day"
        converter.findings.doubt(frame.head(1), "due", problem, "Export bare dates if the end of the day is meant")
    if "status" in frame:
        said = each(converter.texts["status"], plain)
        mend = 'To plan it, confirm it or translate its status to "open" with replace in plant.toml'
        not_firm = frame[said.isin(map(plain, NOT_FIRM))]
        converter.findings.doubt(not_firm, "status", "the order is not firm, and is not planned", mend)
        if {"delivered", "open_quantity"} & set(frame):  # Odoo's "done" only locks an order
            frame["status"] = frame["status"].mask(said == "done", "open")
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


def _shifts(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if not {"date", "shift", "start", "end"} <= set(frame):
        return frame
    overnight = converter.is_time_of_day("end") & (frame["end"] <= frame["start"])
    frame["end"] = frame["end"].mask(overnight, frame["end"] + DAY)
    if not frame["shift"].is_unique:  # a label within each day
        frame["shift"] = (frame["date"].dt.strftime("%Y-%m-%d") + " " + frame["shift"]).fillna(frame["shift"])
    return frame


def _production(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if (result := _results(frame)) is not None:
        warmup = result == "warmup"
        frame = frame.assign(result=result, shots=1.0 - warmup, warmup_shots=1.0 * warmup)
    if "cavities" in frame:
        frame["cavities"] = frame["cavities"].where(frame["cavities"] > 0)
    if "product" not in frame or not (counts := [name for name in ("shots", "pieces") if name in frame]):
        return frame
    idle = frame["product"].isna() & (frame[counts].sum(axis=1) == 0)
    if idle.any():
        converter.notes.append(f"{count(int(idle.sum()), 'row')} left out with no product and no shots")
    return frame[~idle]


def _defects(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if tallies := [name for name in converter.fields if name.startswith(TALLY)]:
        rest = frame.drop(columns=tallies)
        reasons = [
            rest.assign(reason=name.removeprefix(TALLY), quantity=frame[name])[frame[name] > 0] for name in tallies
        ]
        frame = pd.concat(reasons).sort_index(kind="stable")
        return frame.assign(defect=frame["defect"] + " " + frame["reason"]) if "defect" in frame else frame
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
    "shifts": _shifts,
    "production": _production,
    "defects": _defects,
}
