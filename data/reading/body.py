"""The rows of a sheet that hold data, apart from empty rows, remarks, repeated headers and totals."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.data.reading.choice import Choice, Field
from meltplan.data.reading.codes import fold
from meltplan.data.reading.config import TableMap
from meltplan.data.reading.evidence import rough_numbers, sums_of_their_group
from meltplan.data.reading.findings import FILE, ROW, Findings, count
from meltplan.data.reading.headers import Header
from meltplan.data.reading.numbers import read_number
from meltplan.data.reading.sheet import Sheet, each, tidy
from meltplan.data.reading.vocabulary import REMARKS, TOTALS


class Body(NamedTuple):
    texts: pd.DataFrame  # a column for each field, by row number
    totals: pd.DataFrame
    notes: list[str]


def find_body(sheet: Sheet, choice: Choice) -> Body:
    header, fields, mapping, findings = choice.header, choice.fields, choice.mapping, choice.findings
    cells = sheet.cells.loc[(header.row or 0) + 1 :]
    written = {name: field for name, field in fields.items() if field.places}
    texts = pd.DataFrame({name: _text(sheet, cells, field) for name, field in written.items()})
    blank = (texts == "").to_numpy()
    filled: np.ndarray = ~np.asarray(blank.all(axis=1))
    # Only a row that lacks a required cell, or the last, can be a total or a remark; so few need a closer look.
    needed = [field.column.required and not set(field.column.unless) & set(fields) for field in written.values()]
    suspect: np.ndarray = filled & blank[:, needed].any(axis=1)
    suspect[np.flatnonzero(filled)[-1:]] = True
    suspects = dict(zip(cells.index[suspect], cells[suspect].to_numpy().tolist(), strict=True))
    left_out = {
        "as totals": list(_totals(suspects, texts[filled], written)),
        "as remarks": [row for row, said in suspects.items() if _is_remark(said)],
        "for repeating the header": list(_repeated_headers(sheet, header, cells)),
        "by keep or skip": texts.index[filled & _filtered(cells, header, mapping)].tolist(),
    }
    data = texts[filled & ~texts.index.isin([row for rows in left_out.values() for row in rows])]
    left_out["for being merged into the row above"] = _merged_whole(sheet, data, written)
    left_out["as subtotals"] = [] if sheet.ours else _subtotals(cells, data, choice)
    if further := [*left_out["for being merged into the row above"], *left_out["as subtotals"]]:
        data = data.drop(index=further)
    if sheet.hidden_rows:
        hidden = _at(sheet.name, data.index.intersection(pd.Index(sheet.hidden_rows)))
        findings.doubt(hidden, None, "the row is hidden, but was read", "Show or delete it", "hidden rows")
    _refuse_overlong(sheet, header, data.index, findings)
    for name, field in fields.items():
        if field.value or name in mapping.replace:
            text = data[name] if field.places else pd.Series("", data.index, "str")
            data[name] = _as_mapped(text, field.value, mapping.replace.get(name, {}))
    notes = [f"{count(len(rows), 'row')} left out {why}" for why, rows in left_out.items() if rows]
    return Body(data, texts.loc[left_out["as totals"]], notes)


def _at(file: str, rows: pd.Index) -> pd.DataFrame:
    return pd.DataFrame({FILE: file, ROW: rows})


def _text(sheet: Sheet, cells: pd.DataFrame, field: Field) -> pd.Series:
    """A cell that is merged down the page holds for each of its rows, unless it is an amount that adds up."""
    first, *clock = (cells[place] for place in field.places)
    if field.adds_up and (merged := sheet.merged_into_above(field.places)):
        first = first.mask(first.index.isin(merged), "")
    return tidy(first + " " + clock[0] if clock else first)


def _as_mapped(text: pd.Series, value: str, replacements: Mapping[str, str]) -> pd.Series:
    folded = {fold(old): new for old, new in replacements.items()}
    return each(text, lambda old: folded.get(fold(old), old) or value)


def _totals(suspects: Mapping[int, list[str]], texts: pd.DataFrame, fields: Mapping[str, Field]) -> Iterator[int]:
    """Rows that name nothing, and either say "Total" or come last with a column's sum."""
    amounts = [name for name, field in fields.items() if field.column.kind in ("number", "whole")]
    naming = [field.places[0] for name, field in fields.items() if name not in amounts]
    for row, said in suspects.items():
        names = [said[place].strip() for place in naming]
        if not all(not name or TOTALS.fullmatch(name) for name in names):
            continue
        labelled = any(TOTALS.fullmatch(text.strip()) for text in said)
        if labelled or (row == texts.index[-1] and len(texts) > 2 and any(_ends_in_sum(texts[n]) for n in amounts)):
            yield row


def _merged_whole(sheet: Sheet, data: pd.DataFrame, fields: Mapping[str, Field]) -> list[int]:
    """Rows that only make the row above them taller."""
    if not sheet.merged:
        return []
    same = [(data[name] == "") | data.index.isin(sheet.merged_into_above(f.places)) for name, f in fields.items()]
    return list(data.index[np.logical_and.reduce(same)])


def _subtotals(cells: pd.DataFrame, data: pd.DataFrame, choice: Choice) -> list[int]:
    """Rows that name a group and hold its sum. They say Total somewhere, or leave blank what the others fill."""
    fields = {name: field for name, field in choice.fields.items() if field.places}
    summed = [name for name, field in fields.items() if field.adds_up]
    naming = [name for name, field in fields.items() if field.column.kind in ("text", "time", "due")]
    if not summed or len(data) < 2 or choice.table.key:
        return []
    texts = [data[name] for name in naming if fields[name].column.kind == "text"]
    blank = data[naming] == ""
    gaps = data.index[blank.any(axis=1)]
    if len(gaps):
        texts += [cells[place][gaps] for place in (*choice.spare, *(fields[name].places[0] for name in naming))]
    labels = {label for text in texts for label in _total_labels(text)}
    labelled = cells.loc[data.index].isin(labels).any(axis=1) if labels else pd.Series(False, data.index)
    details = [name for name in ("order", "reason", "product", "machine", "shift") if name in naming]
    if not labels and not len(gaps):
        return []
    bare = blank[[name for name in details if blank[name].mean() <= 0.5]].any(axis=1) & ~labelled
    if not labelled.any() and not bare.any():
        return []
    amounts = pd.DataFrame({name: rough_numbers(data[name])[0].fillna(0) for name in summed})
    keys, rows = data[naming].mask(data[naming].isin(labels), ""), []
    if labelled.any():
        found = sums_of_their_group(keys, amounts, labelled, anywhere=True)
        undated = sums_of_their_group(
            keys[[name for name in naming if name != "due"]], amounts, labelled, anywhere=True
        )
        found["sum"] |= undated["sum"] & (undated["rows"] > 1)  # a total of orders may show one of their dates
        rows += found.index[found["sum"]].tolist()
        problem = "it is called a total, but is not the sum of its rows, and was read like them"
        odd = _at(choice.file, found.index[~found["sum"] & (found["rows"] > 0)])
        choice.findings.doubt(odd, None, problem, "If it is a total, delete it", "totals")
    size = amounts.sum(axis=1)
    if bare.any() and (size >= size.shift(fill_value=0))[bare].all():
        found = sums_of_their_group(keys[~labelled], amounts[~labelled], bare[~labelled], anywhere=False)
        sums = found.index[found["sum"] & (size[found.index] > 0)]
        if len(sums) >= len(found) / 2 and (found["rows"][sums] > 1).any():
            problem = "it leaves a cell blank and is the sum of other rows, so it was left out as a subtotal"
            choice.findings.doubt(_at(choice.file, sums), None, problem, "If it is none, fill in the cell", "totals")
            rows += sums.tolist()
    return rows


def _total_labels(text: pd.Series) -> list[str]:
    distinct = pd.Series(text.unique(), dtype="str")
    likely = distinct[distinct.str.contains("total|sum|gesamt|계|计|計", case=False)]
    return [label for label in likely.tolist() if TOTALS.fullmatch(label.strip())]


def _ends_in_sum(text: pd.Series) -> bool:
    *above, total = (read_number(cell).values for cell in text.tolist())
    sums = {mark: sum(values.get(mark, 0) for values in above) for mark in total}
    return any(value and math.isclose(sums[mark], value, rel_tol=1e-6) for mark, value in total.items())


def _is_remark(said: list[str]) -> bool:
    texts = [text.strip() for text in said if text.strip()]
    return len(texts) == 1 and bool(REMARKS.fullmatch(texts[0]))


def _repeated_headers(sheet: Sheet, header: Header, cells: pd.DataFrame) -> Iterator[int]:
    for row in header.rows:
        titles = sheet.cells.loc[[row]].to_numpy()[0].tolist()
        place = next((place for place, title in enumerate(titles) if title), 0)
        if titles[place] and (alike := cells[place] == titles[place]).any():
            yield from cells.index[alike][(cells[alike] == titles).all(axis=1)]


def _filtered(cells: pd.DataFrame, header: Header, mapping: TableMap) -> np.ndarray:
    out = np.zeros(len(cells), bool)
    for wanted, tests in ((True, mapping.keep), (False, mapping.skip)):
        for title, values in tests.items():
            if (place := header.place_of(title)) is not None:
                out |= each(cells[place], fold).isin([*map(fold, values)]).to_numpy() != wanted
    return out


def _refuse_overlong(sheet: Sheet, header: Header, rows: pd.Index, findings: Findings) -> None:
    """An unquoted separator in a cell moves every cell after it."""
    if header.row is None or header.row > len(sheet.widths):
        return
    for place in sheet.cells.columns[max(sheet.widths[row - 1] for row in header.rows) :]:
        if len(overlong := rows.intersection(sheet.cells.index[sheet.cells[place] != ""])):
            mend = f"Put quotes around any cell that holds {sheet.separator!r}"
            findings.refuse(_at(sheet.name, overlong), None, "it has more cells than the header", mend)
