"""The rows of a sheet that hold data, apart from empty rows, remarks, repeated headers and totals."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from meltplan.data.reading.columns.choice import Choice, Field
from meltplan.data.reading.columns.evidence import ROWS_SAMPLED, always_the_sum, rough_numbers, sums_of_their_group
from meltplan.data.reading.columns.headers import CHILD_TABLE, Header, Match, names_for, unnamed
from meltplan.data.reading.config import TableMap
from meltplan.data.reading.findings import FILE, ROW, Findings, count, quote
from meltplan.data.reading.formats.sheet import Sheet, each, rows_of, tidy
from meltplan.data.reading.values.codes import fold
from meltplan.data.reading.values.numbers import read_number
from meltplan.data.reading.values.periods import is_period
from meltplan.data.reading.vocabulary import REMARKS, TOTALS, plain
from meltplan.models.columns import Table

GROUPED = ("orders", "releases", "shipments", "stock", "production", "defects", "steps", "bom")  # under headings
LABELLED = r"^([^\W\d][^:]{0,30}): *(.+)$"  # Item: LID
HEADING = r"^(.+?)(?: +[-–] .*| +\(.*\))?$"  # LID - Lid, painted
COUNTED_GROUP = re.compile(r".+ \([0-9]+\)")  # LID (2), over its two rows


class Body(NamedTuple):
    texts: pd.DataFrame  # a column for each field, by row number
    totals: pd.DataFrame
    withdrawn: pd.DataFrame  # the texts of the rows that are cancelled, or that plant.toml leaves out
    notes: list[str]


def unfolded(sheet: Sheet, header: Header, table: Table, findings: Findings) -> tuple[Sheet, Header]:
    """The sheet with each row whole, though a report says only once what holds for a group of rows."""
    cells = sheet.cells.loc[(header.row or 0) + 1 :]
    filled = _filled_cells(cells.head(ROWS_SAMPLED))
    used = np.asarray(filled.any(axis=0))
    header = replace(header, titles=tuple(t or (unnamed(n) if used[n] else "") for n, t in enumerate(header.titles)))
    own = [place for place, title in header.enumerated if not CHILD_TABLE.search(title)]
    if 0 < len(own) < len(header.enumerated):
        further = (cells[own] == "").all(axis=1) & (cells != "").any(axis=1)
        return _filled(sheet, {place: cells[place].mask(further).ffill()[further] for place in own}), header
    figures = [m.place for n, m in header.matches.items() if table.readable[n].kind != "text"] + [*header.dates]
    if not figures or table.name not in GROUPED:
        return sheet, header
    product, top = header.matches.get("product"), filled[filled.any(axis=1)]
    has_headings = len(top) > 1 and not top[0, figures].any()
    has_gaps = (
        product and table.name in ("orders", "releases", "stock") and top[:, product.place].sum() < 0.7 * len(top)
    )
    if len(top) > 1 and (has_headings or top[0].sum() == 1) and len(labelled := _labelled(cells.apply(tidy))):
        return unfolded(*_labels_as_columns(sheet, header, table, labelled), table, findings)
    if not has_headings and not has_gaps:
        return sheet, header
    cells = cells.apply(tidy)
    totals = _is_total(cells)
    lines = (cells[figures] != "").any(axis=1) & ~totals
    headings = ~lines & ~totals & (cells != "").any(axis=1)
    if product and (cells[product.place][lines] != "").any():  # a row with a product is then a line, if a faulty one
        headings &= cells[product.place] == ""
    if has_headings:
        grouped = lines.any() and headings.any()
        return _under_headings(sheet, header, cells[headings], cells[lines]) if grouped else (sheet, header)
    names = cells[product.place if product else 0][lines]
    if (names == "").sum() < 2 or not names[names != ""].is_unique:
        return sheet, header
    problem = "it was read as a further line of the product above"
    findings.doubt(_at(sheet.name, names.index[names == ""]), None, problem, "Fill in its product", "further lines")
    return _filled(sheet, {int(str(names.name)): names.mask(names == "").ffill()}), header


def _labelled(cells: pd.DataFrame) -> pd.DataFrame:
    """The label and the value of each heading such as "Warehouse: Main"."""
    alone = cells[_filled_cells(cells).sum(axis=1) == 1]
    texts = pd.Series(["".join(row) for row in rows_of(alone)], alone.index, "str")
    return texts[~texts.str.fullmatch(REMARKS) & ~texts.str.fullmatch(TOTALS)].str.extract(LABELLED).dropna()


def _labels_as_columns(sheet: Sheet, header: Header, table: Table, headings: pd.DataFrame) -> tuple[Sheet, Header]:
    """A label that is one of our columns fills that. Any other is a column that is left over."""
    known = {"material": "product"}
    known |= {plain(name): column.name for column in table.readable.values() for name in names_for(column, table)}
    used = (sheet.cells != "").any(axis=1) & ~sheet.cells.index.isin(headings.index)
    sheet = _filled(sheet, {place: pd.Series("", headings.index) for place in sheet.cells})
    for label, rows in headings.groupby(0, sort=False):
        name, values = known.get(plain(str(label)), ""), rows[1].replace(HEADING, r"\1", regex=True)
        place = header.matches[name].place if name in header.matches else len(sheet.cells.columns)
        if place not in sheet.cells:
            sheet, header = _with_column(sheet, header, str(label), name)
        totals = _is_total(sheet.cells)
        blank = used & ~totals & (sheet.cells[place] == "")
        sheet = _filled(sheet, {place: values.reindex(sheet.cells.index).ffill()[blank]})
    return sheet, header


def _with_column(sheet: Sheet, header: Header, title: str, name: str) -> tuple[Sheet, Header]:
    """An empty one, which is our column of that name, if any."""
    columns = range(len(sheet.cells.columns) + 1)
    numeric = None if sheet.numeric is None else sheet.numeric.reindex(columns=columns, fill_value=False)
    sheet = replace(sheet, cells=sheet.cells.reindex(columns=columns, fill_value=""), numeric=numeric, widths=())
    candidates = header.candidates | ({name: [Match(False, 0, columns[-1], "")]} if name else {})
    return sheet, replace(header, titles=(*header.titles, title), groups=(*header.groups, ""), candidates=candidates)


def _is_total(cells: pd.DataFrame) -> pd.Series:
    return cells.isin([label for place in cells for label in _total_labels(cells[place])]).any(axis=1)


def _under_headings(sheet: Sheet, header: Header, headings: pd.DataFrame, lines: pd.DataFrame) -> tuple[Sheet, Header]:
    """A heading fills its column if the lines leave that blank. The innermost gives a product that they lack."""
    first = (headings != "").idxmax(axis=1)
    said = {place: headings[place][first == place].replace(HEADING, r"\1", regex=True) for place in first.unique()}
    below = {place: text.reindex(sheet.cells.index).ffill()[lines.index] for place, text in said.items()}
    filling = {place: text for place, text in below.items() if (lines[place] == "").all()}
    product, inner = header.matches.get("product"), first[first.index < lines.index.min()].tail(1).tolist()
    if inner and (product is None or ((lines[product.place] == "").all() and product.place not in filling)):
        place = product.place if product else inner[0] if inner[0] in filling else len(sheet.cells.columns)
        filling[place] = below[inner[0]]
        if place not in sheet.cells:
            sheet, header = _with_column(sheet, header, "the headings", "product")
        header = replace(header, candidates=header.candidates | {"product": [Match(False, 0, place, "")]})
    emptied = {place: pd.Series("", headings.index) for place in headings if filling}
    return _filled(_filled(sheet, emptied), filling), header


def _filled_cells(cells: pd.DataFrame) -> np.ndarray:
    lengths = [np.asarray(pc.binary_length(pa.array(text.array))) for _, text in cells.items()]
    return np.array(lengths, bool).reshape(cells.shape[::-1]).T


def _filled(sheet: Sheet, texts: Mapping[Any, pd.Series]) -> Sheet:
    cells = sheet.cells.copy()
    for place, text in texts.items():
        cells[place] = text.reindex(cells.index).fillna(cells[place]).astype("str")
    return replace(sheet, cells=cells)


def find_body(sheet: Sheet, choice: Choice) -> Body:
    header, fields, mapping, findings = choice.header, choice.fields, choice.mapping, choice.findings
    cells = sheet.cells.loc[(header.row or 0) + 1 :]
    written = {name: field for name, field in fields.items() if field.places}
    texts = pd.DataFrame({name: _text(sheet, cells, field) for name, field in written.items()})
    blank = ~_filled_cells(texts)
    filled: np.ndarray = ~np.asarray(blank.all(axis=1))
    # Only a row that lacks a required cell, or the last, can be a total or a remark; so few need a closer look.
    needed = [field.column.required and not set(field.column.unless) & set(fields) for field in written.values()]
    suspect: np.ndarray = filled & blank[:, needed].any(axis=1)
    suspect[np.flatnonzero(filled)[-1:]] = True
    suspects = dict(zip(cells.index[suspect], rows_of(cells[suspect]), strict=True))
    lines = texts if filled.all() else texts[filled]
    left_out = {
        "as totals": list(_totals(suspects, lines, written)),
        "as remarks": [row for row, said in suspects.items() if _is_remark(said)],
        "as part of the header": _weekdays(lines.head(2)) if header.dates else [],
        "for repeating the header": list(_repeated_headers(sheet, header, cells)),
        "by keep or skip": texts.index[filled & _filtered(cells, header, mapping)].tolist(),
        "for being lines of another table": _other_lines(lines, written),
        "for having no product and a quantity of 0": _comments(lines) if suspects else [],
    }
    left_out |= {why: lines.index.intersection(rows).tolist() for why, rows in choice.left_out.items()}
    dropped = [row for rows in left_out.values() for row in rows]
    data = lines[~lines.index.isin(dropped)] if dropped else lines.copy(deep=False)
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
    if "step" in fields and "step" not in data:
        begins = (data[["name"]].join(data.filter(["product"]))).pipe(lambda rows: rows != rows.shift()).any(axis=1)
        data["step"] = begins.groupby(data.get("product", data["name"].isna())).cumsum().astype("str")
    notes = [f"{count(len(rows), 'row')} left out {why}" for why, rows in left_out.items() if rows]
    withdrawn = sorted({*left_out["by keep or skip"], *choice.marked["void"]})
    totals, void = (texts.loc[rows] if rows else texts[:0] for rows in (left_out["as totals"], withdrawn))
    return Body(data, totals, void, notes)


def _at(file: str, rows: pd.Index) -> pd.DataFrame:
    return pd.DataFrame({FILE: file, ROW: rows})


def _text(sheet: Sheet, cells: pd.DataFrame, field: Field) -> pd.Series:
    """A cell that is merged down the page holds for each of its rows, unless it is an amount that adds up."""
    first, *clock = (cells[place] for place in field.places)
    if field.adds_up and (merged := sheet.merged_into_above(field.places)):
        first = first.mask(first.index.isin(merged), "")
    if clock and field.column.name == "due":  # an ERP's 00:00 is no time
        clock = [clock[0].str.replace(r"^ *00:00(:00)? *$", "", regex=True)]
    return tidy(first + " " + clock[0] if clock else first)


def _as_mapped(text: pd.Series, value: str, replacements: Mapping[str, str]) -> pd.Series:
    folded = {fold(old): new for old, new in replacements.items()}
    return each(text, lambda old: folded.get(fold(old), old) or value)


def _totals(suspects: Mapping[int, list[str]], texts: pd.DataFrame, fields: Mapping[str, Field]) -> Iterator[int]:
    """Rows that name nothing, and say "Total", head a group as Odoo's do, or come last with a column's sum."""
    amounts = [name for name, field in fields.items() if field.column.kind in ("number", "whole")]
    naming = [field.places[0] for name, field in fields.items() if name not in amounts]
    for row, said in suspects.items():
        names = [said[place].strip() for place in naming]
        if COUNTED_GROUP.fullmatch(said[0]) and names[1:] and "".join(names) in ("", said[0].strip()):
            yield row
            continue
        if not all(not name or TOTALS.fullmatch(name) for name in names):
            continue
        labelled = any(TOTALS.fullmatch(text.strip()) for text in said)
        if labelled or (row == texts.index[-1] and len(texts) > 2 and any(_ends_in_sum(texts[n]) for n in amounts)):
            yield row


def _comments(texts: pd.DataFrame) -> list[int]:
    """An ERP's order has lines that are only text."""
    if not {"order", "product", "quantity"} <= {*texts}:
        return []
    return list(texts.index[(texts["product"] == "") & (texts["quantity"] == "0")])


def _other_lines(texts: pd.DataFrame, fields: Mapping[str, Field]) -> list[int]:
    """A bill of materials has its components and its operations side by side, and one list is the longer."""
    own = [name for name in ("component", "name") if name in fields and CHILD_TABLE.search(fields[name].title)]
    return list(texts.index[texts[own[0]] == ""]) if own else []


def _merged_whole(sheet: Sheet, data: pd.DataFrame, fields: Mapping[str, Field]) -> list[int]:
    """Rows that only make the row above them taller."""
    if not sheet.merged:
        return []
    same = [(data[name] == "") | data.index.isin(sheet.merged_into_above(f.places)) for name, f in fields.items()]
    return list(data.index[np.logical_and.reduce(same)])


def _subtotals(cells: pd.DataFrame, data: pd.DataFrame, choice: Choice) -> list[int]:
    """Rows that name a group and hold its sum."""
    fields = {name: field for name, field in choice.fields.items() if field.places}
    summed = [name for name, field in fields.items() if field.adds_up]
    if not summed or len(data) < 2 or choice.table.key:
        return []
    keys = data[[name for name, field in fields.items() if field.column.kind in ("text", "time", "due")]]
    gaps = data.index[(keys == "").any(axis=1)]
    texts = [
        *(keys[name] for name in keys if fields[str(name)].column.kind == "text"),
        *map(choice.sample.text, choice.spare),
    ]
    texts += [cells[place][gaps] for place in cells] if len(gaps) else []
    rows = []
    if labels := {label for text in texts for label in _total_labels(text)}:
        labelled = cells.loc[data.index].isin(labels).any(axis=1) | keys.isin(labels).any(axis=1)
        rows = _called_total(keys.mask(keys.isin(labels), ""), _amounts(data[summed]), labelled, choice)
        keys, data = keys[~labelled], data[~labelled]
    return rows + _unannounced(keys, data[summed], choice)


def _called_total(keys: pd.DataFrame, amounts: pd.DataFrame, labelled: pd.Series, choice: Choice) -> list[int]:
    found = sums_of_their_group(keys, amounts, labelled, anywhere=True)
    if "due" in keys:  # a total of orders may show one of their dates
        undated = sums_of_their_group(keys.drop(columns="due"), amounts, labelled, anywhere=True)
        found["sum"] |= undated["sum"] & (undated["rows"] > 1)
    found["sum"] &= found["sum"].mean() >= 0.5  # Total loss is a reason, even if it is now and then a sum
    problem = "it is called a total, but is not the sum of its rows, and was read like them"
    odd = _at(choice.file, found.index[~found["sum"] & (found["rows"] > 0)])
    choice.findings.doubt(odd, None, problem, "If it is a total, delete it", "totals")
    return list(found.index[found["sum"]])


def _unannounced(keys: pd.DataFrame, texts: pd.DataFrame, choice: Choice) -> list[int]:
    """Subtotals that leave blank what the other rows fill, or have a word of their own in place of a reason."""
    blank = keys.filter(["order", "reason", "product", "machine", "shift"]) == ""
    bare = blank.loc[:, blank.mean() <= 0.5].any(axis=1)
    if "reason" in keys:
        word = always_the_sum(keys.head(ROWS_SAMPLED), _amounts(texts.head(ROWS_SAMPLED)).sum(axis=1), "reason")
        if word is not None and (called := keys["reason"] == word).sum() > 1:
            keys, bare = keys.assign(reason=keys["reason"].mask(called, "")), bare | called
        elif word is not None:
            problem = f"{quote(word)} is the sum of the rows above it, and may be a subtotal, but was counted"
            choice.findings.doubt(
                _at(choice.file, keys.index[called]), None, problem, "If it is a subtotal, delete it", "totals"
            )
    if not bare.any():
        return []
    amounts = _amounts(texts)
    size = amounts.sum(axis=1)
    if (size < size.shift(fill_value=0))[bare].mean() > 0.2:
        return []
    found = sums_of_their_group(keys, amounts, bare, anywhere=False)
    sums = found.index[found["sum"] & (size[found.index] > 0)]
    if len(sums) < 0.8 * len(found) or not (found["rows"][sums] > 1).any():
        return []
    problem = "it is the sum of the rows above it, so it was left out as a subtotal"
    choice.findings.doubt(
        _at(choice.file, sums), None, problem, "If it is not a subtotal, fill in its cells or move it", "totals"
    )
    return list(sums)


def _amounts(texts: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({name: rough_numbers(texts[name])[0].fillna(0) for name in texts})


def _total_labels(text: pd.Series) -> list[str]:
    return [label for label in text.unique().tolist() if TOTALS.fullmatch(label.strip())]


def _ends_in_sum(text: pd.Series) -> bool:
    *above, total = (read_number(cell).values for cell in text.tolist())
    sums = {mark: sum(values.get(mark, 0) for values in above) for mark in total}
    return any(value and math.isclose(sums[mark], value, rel_tol=1e-6) for mark, value in total.items())


def _weekdays(first: pd.DataFrame) -> list[int]:
    """Under a grid's header, a row with no product and no figure: it has weekdays, or the dates of the weeks."""
    return [
        row
        for row, said in zip(first.index, first.to_dict("records"), strict=True)
        if not said.get("product", True)
        and not any(re.search("[0-9]", text) and not is_period(text) for text in said.values())
    ]


def _is_remark(said: list[str]) -> bool:
    texts = [text.strip() for text in said if text.strip()]
    return len(texts) == 1 and bool(REMARKS.fullmatch(texts[0]))


def _repeated_headers(sheet: Sheet, header: Header, cells: pd.DataFrame) -> Iterator[int]:
    for row in header.rows:
        titles = rows_of(sheet.cells.loc[row:row])[0]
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
        written = sheet.cells[place].array != ""
        if written.any() and len(overlong := rows.intersection(sheet.cells.index[written])):
            mend = f"Put quotes around any cell that holds {sheet.separator!r}"
            findings.refuse(_at(sheet.name, overlong), None, "it has more cells than the header", mend)


def one_below_another(frame: pd.DataFrame, titles: Mapping[str, str], name: str, cells: str) -> pd.DataFrame:
    """A row for each figure in the columns that have `titles`: its title under `name`, and itself under `cells`."""
    figures = frame[[*titles]].to_numpy(float)
    rows, columns = np.nonzero(~np.isnan(figures))
    said = pd.array([*titles.values()], "str").take(columns)
    return frame.drop(columns=[*titles]).take(rows).assign(**{name: said}).assign(**{cells: figures[rows, columns]})
