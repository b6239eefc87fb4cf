"""What `meltplan init --from` writes: a plant.toml for a folder of exports, and blank tables for what they lack."""

import glob
import os
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from meltplan.data.reading.columns.unread import likely_header
from meltplan.data.reading.config import CONFIG, line
from meltplan.data.reading.tables.folder import Folder
from meltplan.data.reading.tables.plant import read_folder
from meltplan.data.reading.tables.sources import Source, is_put_aside, without_date
from meltplan.data.reading.vocabulary import TABLE_NAMES, plain, words
from meltplan.models.columns import Table
from meltplan.models.errors import Fault, InputError
from meltplan.models.tables import PLANT_TABLES

INTRODUCTION = """# Written by `meltplan init --from`. The exports stay where they are, and are read again on each run.
# Fix each FAULT, look at each DOUBT, and run `meltplan check`. docs/reference/tables.md lists every setting.

# "opening": stock and orders are as they were on the first night, and production and defects are netted off.
# "current": stock and orders are exported again before each run.
stock_basis = "opening"

# To plan in spite of a few faulty rows of orders, stock and logs, and have them listed:
# set_aside_rows = 10
"""
BLANKS = {
    "products": "product,cycle_min,setup_min,cavities,scrap_rate,stock",
    "machines": "machine,mounted",
    "routings": "product,machine",
    "pattern": "days,shift,start,end,minutes",
    "orders": "order,product,quantity,due,delivered",
}
# Their columns are those of other tables, so only a name can tell them.
BY_NAME_ONLY = ("plan", "pins", "availability", "holidays", "shifts")


@dataclass(frozen=True)
class Draft:
    files: list[str]  # that were written
    tables: dict[str, list[str]]  # the exports that each table is read from
    faults: list[str]
    doubts: list[str]


def write_draft(folder: Path, exports: Path) -> Draft:
    """`folder` may be that of the exports. Nothing is ever overwritten."""
    if folder.exists() and not folder.is_dir():
        raise InputError([Fault(str(folder), "it is a file", "Name a new folder")])
    found = Folder(exports, {}, configured=False)
    inside = folder.resolve() == found.root.resolve()
    if taken := sorted(path.name for path in folder.glob("*") if not inside or path.name == CONFIG):
        raise InputError([Fault(str(folder), f"it already holds {taken[0]}", "Name a new or empty folder")])
    sources = _by_table(found)
    if not sources:
        problem = "nothing in it looks like one of a plant's tables"
        raise InputError([Fault(str(exports), problem, "Give the folder that holds the CSV files or workbooks")])
    folder.mkdir(parents=True, exist_ok=True)
    sections = {name: [*_section(PLANT_TABLES[name], own, found, folder)] for name, own in sources.items()}
    (folder / CONFIG).write_text(_text(sections, {}), encoding="utf-8")
    blanks = [name for name in _missing(_read(folder), sources) if not (folder / f"{name}.csv").exists()]
    for name in blanks:
        (folder / f"{name}.csv").write_text(BLANKS[name] + "\n", encoding="utf-8")

    read = _read(folder)
    used = {source.name for own in sources.values() for source in own}
    unused = [*(s.name for s in found.sources.strays if s.name not in used), *found.sources.unreadable]
    faults = [str(fault) for fault in _one_of_each_kind(read.findings.faults)]
    doubts = [*dict.fromkeys(read.findings.warnings)]
    doubts += [f"{name}: it fits no table, and is not read." for name in ([] if inside else dict.fromkeys(unused))]
    (folder / CONFIG).write_text(_text(sections, _comments(read, sections, faults, doubts)), encoding="utf-8")
    tables = {name: [source.name for source in own] for name, own in sources.items()}
    return Draft([CONFIG, *(f"{name}.csv" for name in blanks)], tables, faults, doubts)


def _read(folder: Path) -> Folder:
    read = Folder(folder, {})
    with suppress(InputError):  # the folder keeps the faults
        read_folder(read)
    return read


def _one_of_each_kind(faults: list[Fault]) -> list[Fault]:
    """`check` lists them all. Here the same fault in each row, or in each month's file, would hide the others."""
    kinds: dict[object, Fault] = {}
    for fault in faults:
        kinds.setdefault(
            (without_date(fault.file), fault.column, re.sub(r"'.*'|[0-9]| \(and .*", "", fault.problem)), fault
        )
    return [*kinds.values()]


def _missing(read: Folder, mapped: Iterable[str]) -> Iterator[str]:
    fed = {*mapped, *(report.table for report in read.reports)}
    fed |= {"routings"} if read.routes_by_tonnage else set()
    fed |= {"pattern"} if "shifts" in fed else set()
    return (name for name in BLANKS if name not in fed)


def _by_table(found: Folder) -> dict[str, list[Source]]:
    """Each export goes to the table for which it is named, or else to the one that its headers fit best."""
    sources: dict[str, list[Source]] = defaultdict(list)
    for name, table in PLANT_TABLES.items():
        if named := [source for source in found.sources.of[name] if _likeness(found, table, source)[0] > 0]:
            sources[name] = named
    taken = {source.name for own in sources.values() for source in own}
    named_for = set(sources)
    unplaced: list[Source] = []
    for source in found.sources.strays:
        if source.name in taken or source.is_hidden or is_put_aside("orders", words(source.name)):
            continue
        scores = {name: _likeness(found, table, source) for name, table in PLANT_TABLES.items()}
        best = max(scores, key=scores.__getitem__)
        # One shift report often gives both.
        both = {"production", "defects"} if min(scores["production"][0], scores["defects"][0]) >= 1 else set()
        for name in sorted(both or {best}):
            if scores[name][0] >= 1 and name not in named_for:
                sources[name].append(source)
                taken.add(source.name)
        unplaced += [] if source.name in taken else [source]
    for name, table in PLANT_TABLES.items():  # for a table that is needed, a sheet with its columns will do
        if table.required and not table.unless and not sources[name]:
            fitting = [s for s in unplaced if (header := found.peek(table, s)) and header.fit == 1]
            sources[name], unplaced = fitting[:1], [source for source in unplaced if source not in fitting[:1]]
    return {name: sources[name] for name in PLANT_TABLES if sources.get(name)}


def _likeness(found: Folder, table: Table, source: Source) -> tuple[float, int]:
    """1 or more if the sheet may well be that table; and the headers that it has of it."""
    header = found.peek(table, source)
    if not header or not header.matches:
        return 0, 0
    names = {plain(name).removesuffix("s") for name in (table.name, *TABLE_NAMES.get(table.name, ()))}
    named = bool(names & {word.removesuffix("s") for word in words(source.name)})
    required = [column for column in table.columns if column.required]
    spare = [title for title in header.titles if title not in {header.titles[m.place] for m in header.matches.values()}]
    near = sum(bool(likely_header(column, table, spare)) for column in required if column.name not in header.matches)
    fit = min(header.fit + 0.9 * near / len(required), max(header.fit, 0.99))
    telling = table.name not in BY_NAME_ONLY and len(header.matches) >= max(len(required), 2)
    few_columns = len(required) <= 2 and len(header.matches) < len([*filter(None, header.titles)]) / 2
    if named:
        return fit + 0.5, len(header.matches)
    return (fit + 0.1 * (len(required) > 2) if telling and not few_columns else 0.1), len(header.matches)


def _section(table: Table, sources: list[Source], found: Folder, folder: Path) -> Iterator[str]:
    root = Path(os.path.relpath(found.root.resolve(), folder.resolve()))
    # Tomorrow's export will have another date in its name.
    patterns = ((Path(glob.escape(str(root))) / without_date(glob.escape(s.file.name))).as_posix() for s in sources)
    yield line("files", [*dict.fromkeys(patterns)])
    titles = [*dict.fromkeys(s.title for s in sources if s.title and s.name != s.file.name)]
    if titles and all(s.name != s.file.name for s in sources):
        yield line("sheet", [glob.escape(title) for title in titles])


def _comments(read: Folder, tables: Iterable[str], faults: list[str], doubts: list[str]) -> dict[str, list[str]]:
    """Under each table what was read, and what was said of its files; the rest under ""."""
    comments: dict[str, list[str]] = defaultdict(list)
    reports = [report for report in read.reports if report.table in tables]
    for report in reports:
        columns = "; ".join(
            title if title == meant else f"{title} → {meant}" for title, meant in report.columns.items()
        )
        unread = report.unread(read.reports)
        told = [f"Read: {columns}", *[f"Not read: {'; '.join(unread)}"] * bool(unread)]
        comments[report.table] += [*told, *read.findings.notes[report.table, report.file]]
    for label, texts in (("FAULT", faults), ("DOUBT", doubts)):
        for text in texts:
            about = [report.table for report in reports if text.startswith(report.file)]
            named = [table for table in about if f"[tables.{table}]" in text]
            comments[next(iter(named or about), "")].append(f"{label} {text}")
    return comments


def _text(sections: dict[str, list[str]], comments: dict[str, list[str]]) -> str:
    def remarks(table: str) -> Iterator[str]:
        for text in dict.fromkeys(comments.get(table, ())):
            printable = "".join(letter if letter.isprintable() else " " for letter in text)
            yield textwrap.fill(printable, 120, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False)

    blocks = [[INTRODUCTION.rstrip()], [*remarks("")]]
    blocks += [[f"[tables.{name}]", *lines, *remarks(name)] for name, lines in sections.items()]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"
