"""What a header says of a sheet: which cells hold each column, in what unit, and what is missing or misnamed."""

from dataclasses import dataclass, replace

import pandas as pd

from meltplan.data.reading import units
from meltplan.data.reading.config import CONFIG, TableMap
from meltplan.data.reading.findings import Findings, nearest, quote, suggest
from meltplan.data.reading.headers import Header, Match, choose, is_reason, names_for, plain, words
from meltplan.data.reading.sheet import Sheet, spell, tidy
from meltplan.data.reading.vocabulary import NO_VALUE, NOT_REASONS
from meltplan.models.columns import Column, Table
from meltplan.models.tables import DEFECTS, PER_SHOT

TALLY = "tally:"  # begins the name of a column that counts one reason


@dataclass(frozen=True)
class Field:
    """One of our columns, as one sheet has it."""

    column: Column
    title: str
    places: tuple[int, ...]  # none if plant.toml gives its value; two for a date with its time beside it
    unit: str = ""
    value: str = ""  # for its blanks


def lay_out(sheet: Sheet, header: Header, table: Table, mapping: TableMap, findings: Findings) -> dict[str, Field]:
    fields = {name: _field(sheet, header, table.readable[name], findings) for name in header.matches}
    for name, value in mapping.values.items():
        if name in table.readable:
            fields[name] = replace(fields.get(name, Field(table.readable[name], name, ())), value=spell(value))
    for name in set(fields) & set(mapping.units):
        fields[name] = replace(fields[name], unit=mapping.units[name])
    if "shots" in fields and "pieces" in fields and fields["shots"].unit in ("pcs", "pieces"):
        del fields["pieces"]
    if table.name == "production" and "shots" in fields and fields["shots"].unit in ("pcs", "pieces"):
        fields["pieces"] = replace(fields.pop("shots"), column=table.readable["pieces"])
    if "shots" in fields:
        fields = {name: field for name, field in fields.items() if name not in PER_SHOT}
    if "quantity" in fields or any(map(is_reason, header.unused.values())):
        # Beside counts, a column called Status or Good may well not be the result of a shot.
        fields = {
            name: field
            for name, field in fields.items()
            if name not in PER_SHOT or _holds_results(sheet, header, field)
        }
    if table is DEFECTS:
        fields = _defect_fields(sheet, header, fields, mapping, findings)
    _report_headers(sheet, header, table, fields, mapping, findings)
    findings.headers |= {(sheet.name, name): field.title for name, field in fields.items()}
    return fields


def check_map(table: Table, mapping: TableMap, findings: Findings) -> None:
    """Faults in a [tables.NAME] section that show without opening a file."""
    section = f"{CONFIG} [tables.{table.name}]"
    for name in {**mapping.columns, **mapping.units, **mapping.values, **mapping.replace}:
        if name not in table.readable:
            mend = suggest(name, table.readable, "Put meltplan's name on the left and the file's on the right")
            findings.fault(section, f"{table.name} has no column {name!r}", mend)
        elif units.factor(table.readable[name], mapping.units.get(name, "")) is None:
            known = ", ".join(units.factors(table.readable[name]))
            mend = f"Use one of {known}" if known else "Remove it"
            findings.fault(section, f"{name} cannot be given in {mapping.units[name]!r}", mend)


def _field(sheet: Sheet, header: Header, column: Column, findings: Findings) -> Field:
    first, second = header.matches[column.name], header.seconds.get(column.name)
    title = header.titles[first.place]
    if second and column.kind in ("time", "due"):
        day, clock = sorted((first, second), key=lambda match: "time" in words(header.titles[match.place]))
        if _holds_clocks(sheet, header, clock) and not _holds_clocks(sheet, header, day):
            return Field(column, header.titles[day.place], (day.place, clock.place))
    if second and second.rank == first.rank:
        problem = f"{quote(title)} and {quote(header.titles[second.place])} both give {column.name}"
        findings.fault(sheet.name, problem, "Remove or rename one", header.row)
    return Field(column, title, (first.place,), first.unit)


def _holds_results(sheet: Sheet, header: Header, field: Field) -> bool:
    said = [word for place in field.places for word in _sample(sheet, header, place).unique().tolist() if word]
    return field.title == "result" or all(choose(field.column, word) for word in said)


def _holds_clocks(sheet: Sheet, header: Header, match: Match) -> bool:
    return bool(_sample(sheet, header, match.place).str.match(r"[0-9]{1,2}:[0-9]{2}").any())


def _sample(sheet: Sheet, header: Header, place: int) -> pd.Series:
    return tidy(sheet.cells[place].loc[(header.row or 0) + 1 :].head(10_000))


def _defect_fields(
    sheet: Sheet, header: Header, fields: dict[str, Field], mapping: TableMap, findings: Findings
) -> dict[str, Field]:
    """A defect log has a quantity, a column for each reason, a result for each shot, or a row for each piece."""
    if "defect" in fields and fields["defect"].places and "defect" not in mapping.columns:
        cells = _sample(sheet, header, fields["defect"].places[0]).loc[lambda cells: cells != ""]
        if not cells.str.contains("[0-9]").all() or ("reason" not in fields and not cells.is_unique):
            named = fields.pop("defect")  # it names the defect; it does not number the record
            fields.setdefault("reason", replace(named, column=DEFECTS.readable["reason"]))
    counted = bool({"quantity", *PER_SHOT} & set(fields))
    reasons = mapping.reasons or (() if counted else _tallies(sheet, header, findings))
    for title in reasons:
        if (place := header.place_of(title)) is not None:
            fields[TALLY + title] = Field(Column(TALLY + title, "whole", "", unit="pieces"), title, (place,))
    if reasons:
        return {name: field for name, field in fields.items() if name not in ("quantity", "reason", *PER_SHOT)}
    if not counted and "reason" in fields and not _counting_columns(sheet, header):
        findings.warn(sheet.name, "it has no quantity, so each row counts one piece", "If that is wrong, add one")
        fields["quantity"] = Field(DEFECTS.readable["quantity"], "quantity", (), value="1")
    return fields


def _tallies(sheet: Sheet, header: Header, findings: Findings) -> tuple[str, ...]:
    """The columns that count reasons. One with an unknown name is taken only if it is sometimes blank or 0."""
    known = [title for title in header.unused.values() if is_reason(title)]
    others = {place: title for place, title in _counting_columns(sheet, header).items() if title not in known}
    if not known:
        return ()
    mend = f"List the columns that count defects as reasons under [tables.defects] in {CONFIG}"
    for place, title in others.items():
        if _sample(sheet, header, place).isin(["", "0", "0.0", *NO_VALUE]).any():
            findings.warn(sheet.name, f"{quote(title)} was taken to count defects", mend)
        else:
            findings.fault(sheet.name, f"{quote(title)} may or may not count defects", mend, header.row)
    return (*known, *others.values())


def _counting_columns(sheet: Sheet, header: Header) -> dict[int, str]:
    def counts(place: int) -> bool:
        cells = _sample(sheet, header, place).loc[lambda cells: ~cells.isin(["", *NO_VALUE])]
        return len(cells) > 0 and bool(cells.str.fullmatch(r"[0-9][0-9.,]*").all())

    unused = header.unused.items()
    return {place: title for place, title in unused if not set(words(title)) & NOT_REASONS and counts(place)}


def _report_headers(
    sheet: Sheet, header: Header, table: Table, fields: dict[str, Field], mapping: TableMap, findings: Findings
) -> None:
    row = header.row
    used = {place for field in fields.values() for place in field.places}
    spare = [title for place, title in enumerate(header.titles) if title and place not in used]
    named = [*filter(None, mapping.columns.values()), *mapping.reasons, *mapping.keep, *mapping.skip]
    for title in named:
        if header.place_of(title) is None:
            mend = suggest(title, spare, f"Correct [tables.{table.name}] in {CONFIG}")
            findings.fault(sheet.name, f"there is no header {quote(title)}", mend, row)
    tallied = any(name.startswith(TALLY) for name in fields)
    for name, column in table.readable.items():
        if name in fields or mapping.columns.get(name) or (name == "quantity" and tallied):
            continue
        naming = f'name its header under [tables.{table.name}] in {CONFIG}: columns.{name} = "..."'
        if column.required and not set(column.unless) & set(fields):
            near = _near(column, table, spare, 0.6)
            mend = f"If it is {quote(near)}, rename that or {naming}" if near else f"Add it, or {naming}"
            findings.fault(sheet.name, "the column is missing", mend, row, name)
        elif name not in mapping.columns and (near := _near(column, table, spare, 0.82)):
            findings.warn(sheet.name, f"{quote(near)} was not read", f"If it is {name}, rename it or {naming}", row)
    for field in fields.values():
        if field.places and not field.unit and _lacks_unit(field):
            mend = f'Put the unit in the header, or under [tables.{table.name}]: units.{field.column.name} = "..."'
            findings.warn(sheet.name, f"{quote(field.title)} was read in {field.column.unit}", mend, row)


def _near(column: Column, table: Table, titles: list[str], likeness: float) -> str | None:
    """The header most like a name of the column, or one that is its name with a unit that we do not know."""
    keys = {plain(title): title for title in titles}
    with_remark = {plain(title.replace("[", "(").partition("(")[0]): title for title in titles}
    for name in filter(None, map(plain, names_for(column, table))):
        if name in with_remark:
            return with_remark[name]
    found = nearest(plain(column.name), keys, likeness)
    return keys[found] if found else None


def _lacks_unit(field: Field) -> bool:
    named = any(units.factor(field.column, word) for word in words(field.title))
    return field.column.unit in ("min", "kg") and not named and plain(field.title) != plain(field.column.name)
