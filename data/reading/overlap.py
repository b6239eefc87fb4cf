"""Exports overlap, and files are dropped in twice. Each fact is counted once, and the user is told."""

import pandas as pd

from meltplan.data.reading.config import TableMap, line, under
from meltplan.data.reading.findings import FILE, ROW, Doubt, Findings, Row, quote
from meltplan.data.reading.meaning.evidence import occasions_of_a_number
from meltplan.models.columns import Table

# A later file's rows replace all earlier ones that agree with them in these columns.
CORRECTED_BY = {"production": ["shift", "machine", "product", "step", "time"], "orders": ["order", "product", "due"]}
REPEATED: tuple[str, Doubt] = ("an earlier file has the same row, so it was counted once", "repeated rows")


def count_once(table: Table, frame: pd.DataFrame, mapping: TableMap, findings: Findings) -> pd.DataFrame:
    """Equal rows inside one file all count."""
    if len(frame) < 2:
        return frame
    if frame[FILE].nunique() > 1:
        frame = (
            _corrected(table, frame, findings) if table.name in CORRECTED_BY else _unrepeated(table, frame, findings)
        )
    if table.name == "defects" and frame["defect"].notna().any():
        frame = _latest_records(frame, mapping, findings)
    _refuse_duplicates(table, frame, findings)
    return frame


def _repeats(table: Table, frame: pd.DataFrame) -> pd.Series:
    """Rows that an earlier file has too, and at least as often."""
    blanks = {column.name: column.default for column in table.columns if column.default is not None}
    facts = [*(column.name for column in table.columns), *["time"] * ("time" in frame)]
    same = _groups(frame.fillna(blanks), facts)
    occurrence = same.groupby([frame[FILE], same]).cumcount()
    return pd.DataFrame({"same": same, "occurrence": occurrence}).duplicated()


def _unrepeated(table: Table, frame: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    repeats = _repeats(table, frame)
    _tell(frame[repeats], *REPEATED, findings)
    return frame[~repeats]


def _corrected(table: Table, frame: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    subject = _groups(frame, CORRECTED_BY[table.name])
    turn = pd.Series(frame[FILE].factorize()[0], frame.index)
    latest = turn == turn.groupby(subject).transform("max")
    again = latest & (turn > turn.groupby(subject).transform("min"))
    repeats = _repeats(table, frame)
    _tell(frame[again & repeats], *REPEATED, findings)
    _tell(frame[again & ~repeats], "it corrects the row of an earlier file", "corrections", findings)
    if table.name == "orders":
        kept = frame[latest]
        moved = kept[kept[FILE] != kept.groupby(["order", "product"], dropna=False)[FILE].transform("first")]
        problem = "an earlier file has this order and product with another due date, and both are planned"
        findings.doubt(
            moved, "due", problem, "If the date has moved, take the earlier file or row away", "repeated rows"
        )
    return frame[latest]


def _latest_records(defects: pd.DataFrame, mapping: TableMap, findings: Findings) -> pd.DataFrame:
    """A later row with the same number corrects a record, unless the numbers are codes for kinds of defect."""
    numbered = defects[defects["defect"].notna()]
    again = numbered[numbered["defect"].duplicated()]
    if len(again) and "defect" not in mapping.columns:
        first, occasions = again.iloc[0], occasions_of_a_number(numbered)
        title = findings.headers.get((first[FILE], "defect"), "defect")
        either = under("defects", line("columns.defect", title), line("columns.defect", ""))
        if occasions > 2:
            told = f"{quote(title)} repeats across shifts and products, so it is a code and no record's number"
            findings.note("defects", first[FILE], told)
            return defects.assign(reason=defects["reason"].fillna(defects["defect"]), defect=None).astype(
                defects.dtypes
            )
        problem = f"{quote(first['defect'])} is repeated: it may number a record that is corrected, or be a code"
        if occasions > 1 and title != "defect":
            findings.fault(first[FILE], problem, either, int(first[ROW]), "defect")
        else:
            findings.doubt(again, "defect", "it corrects an earlier row with the same number", either)
    return defects.drop(index=numbered.index[numbered["defect"].duplicated(keep="last")])


def _refuse_duplicates(table: Table, frame: pd.DataFrame, findings: Findings) -> None:
    key = list(table.key)
    if not key or not frame.duplicated(key).any():
        return
    # A key may have a blank that means "any", as the machine of a changeover does.
    needed = [name for name in key if table.readable[name].required and "die" not in table.readable[name].unless]
    keyed = frame[~findings.explains(frame, *(name for name in key if name not in needed))].dropna(subset=needed)
    first = keyed.groupby(key, dropna=False)[[FILE, ROW]].transform("first")
    again = keyed.assign(first_file=first[FILE], first_row=first[ROW])[keyed.duplicated(key)]

    def problem(row: Row) -> str:
        given = {name: row[name] for name in key if pd.notna(row[name])}
        named = ", ".join(f"{name} {quote(x) if isinstance(x, str) else f'{x:g}'}" for name, x in given.items())
        elsewhere = "" if row["first_file"] == row[FILE] else f" of {row['first_file']}"
        return f"{named} is already in row {row['first_row']}{elsewhere}"

    findings.refuse(again, needed[-1] if needed else key[-1], problem, "Keep one of the two")


def _groups(frame: pd.DataFrame, columns: list[str]) -> pd.Series:
    return frame.groupby(columns, dropna=False, sort=False).ngroup()


def _tell(rows: pd.DataFrame, problem: str, kind: Doubt, findings: Findings) -> None:
    for _, of_one_file in rows.groupby(FILE, sort=False):
        findings.doubt(of_one_file, None, problem, "Keep only the rows that should count", kind)
