"""The forms that rows take in exports, each brought to the rows of our table."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from meltplan.data.reading.columns.cells import Converter
from meltplan.data.reading.columns.choice import FIRST_READING
from meltplan.data.reading.findings import count, quote
from meltplan.data.reading.tables import schedules
from meltplan.data.reading.tables.body import one_below_another
from meltplan.data.reading.values import dates, units
from meltplan.data.reading.vocabulary import MARKS, NO_VALUE, TICKS
from meltplan.models.columns import Table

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


def _across(frame: pd.DataFrame, converter: Converter, name: str, cells: str) -> pd.DataFrame:
    rows = one_below_another(frame, {key: f.title for key, f in converter.fields.items() if f.across}, name, cells)
    return rows[rows[cells] > 0]


def _routings(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    across = {key: field.across for key, field in converter.fields.items() if field.across}
    for key in across:
        mark = frame[key].str.casefold()
        odd = frame.assign(mark=frame[key])[mark.notna() & ~mark.isin([*MARKS, *NO_VALUE])]
        converter.findings.refuse(odd, key, lambda row: f"{quote(row['mark'])} is no mark", "Write x, or nothing")
        frame[key] = mark.isin(TICKS)
    return _across(frame, converter, min(across.values()), "mark").drop(columns="mark") if across else frame


def _overnight(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if not {"start", "end"} <= set(frame):
        return frame
    overnight = converter.is_time_of_day("end") & (frame["end"] <= frame["start"])
    return frame.assign(end=frame["end"].mask(overnight, frame["end"] + dates.DAY))


def _downtime(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    """A stop that lasts no time is none."""
    frame = _overnight(frame, converter)
    if not {"start", "duration"} <= set(frame):
        return frame
    lasting = (frame["start"] + pd.to_timedelta((60 * frame["duration"]).round(), "s")).astype("datetime64[us]")
    end = frame.get("end", lasting.where(frame["start"].isna()))
    unsure = end.isna() & converter.is_bare_date("start") & (frame["duration"] % dates.DAY_MIN > 0)
    problem = "it has no time of day, so the stop was taken to start at midnight"
    converter.findings.doubt(frame[unsure], "start", problem, "Give the time at which it starts")
    if dates.offset_of("start") in frame:
        offset = frame[dates.offset_of("start")].where(end.isna())
        frame[dates.offset_of("end")] = frame.get(dates.offset_of("end"), offset).fillna(offset)
    return frame.assign(end=end.fillna(lasting))[end.notna() | (frame["duration"] != 0)]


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


def _shipments(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if "quantity" in frame and len(frame) > 1 and (frame["quantity"] < 0).all():
        problem, mend = "every row is below 0, and was read as pieces that came back", "Export what left as above 0"
        converter.findings.doubt(frame.head(1), "quantity", problem, mend, "returns")
    return frame


def _bom(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    """Metal is planned from the shots, so a casting's ingot is no component."""
    if FOREIGN_UNIT not in frame or not (bulk := frame[FOREIGN_UNIT].str.casefold().isin(units.BULK)).any():
        return frame
    converter.notes.append(f"{count(int(bulk.sum()), 'row')} left out for material that is weighed or measured")
    return frame[~bulk]


def _production(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if FIRST_READING in frame:
        frame["shots"] -= frame.pop(FIRST_READING)
        unsound = ~(frame["shots"] >= 0) & (converter.texts["shots"] != "")
        problem = "the counter's first reading is missing, or more than its last"
        converter.findings.refuse(frame[unsound], "shots", problem, "If it was set back, write a row for each part")
        frame["shots"] = frame["shots"].mask(unsound)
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
        frame = _across(frame, converter, "reason", "quantity")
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
    "orders": schedules.orders,
    "releases": schedules.releases,
    "forecasts": schedules.forecasts,
    "routings": _routings,
    "shifts": _shifts,
    "pattern": _pattern,
    "downtime": _downtime,
    "stock": _stock,
    "shipments": _shipments,
    "bom": _bom,
    "production": _production,
    "defects": _defects,
}
