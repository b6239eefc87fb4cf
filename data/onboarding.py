"""What `meltplan init --from` writes: a plant.toml for a folder of exports, and blank tables for what they lack."""

import csv
import glob
import os
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from meltplan.data.reading.columns.hints import says
from meltplan.data.reading.columns.missing import likely_header
from meltplan.data.reading.config import CONFIG, line
from meltplan.data.reading.findings import by_cause, listed
from meltplan.data.reading.tables.folder import Folder
from meltplan.data.reading.tables.plant import read_folder
from meltplan.data.reading.tables.sources import Source, is_put_aside, name_words
from meltplan.data.reading.values.stamps import stamp_of, without_date
from meltplan.data.reading.vocabulary import TABLE_NAMES, words
from meltplan.models.columns import Table
from meltplan.models.errors import Fault, InputError
from meltplan.models.tables import PLANT_TABLES

INTRODUCTION = """# Written by `meltplan init --from`. The exports stay where they are, and are read again on each run.
# Fix each FAULT, look at each DOUBT, and run `meltplan check`. docs/reference/tables.md lists every setting.

# "opening": stock and orders are as they were on the first night, and production and defects are netted off.
# "current": stock and orders are exported again before each run.
{stock_basis}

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
BY_NAME_ONLY = (
    "plan",
    "pins",
    "availability",
    "holidays",
    "shifts",
    "stations",
    "shipments",
    "agreements",
    "forecasts",
)


@dataclass(frozen=True)
class Onboarding:
    files: list[str]  # that were written
    tables: dict[str, list[str]]  # the exports that each table is read from
    unused: list[str]  # the other exports
    faults: list[str]
    doubts: list[str]


def map_exports(folder: Path, exports: Path) -> Onboarding:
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
    (folder / CONFIG).write_text(_text(sections, {}, ""), encoding="utf-8")
    first = _read(folder)
    blanks = [name for name in _missing(first, sources) if not (folder / f"{name}.csv").exists()]
    machines = _casting_machines(first) if "machines" in blanks and "routings" not in sources else []
    blanks = [name for name in blanks if name != "routings" or not machines]
    for name in blanks:
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as stream:
            rows = [[machine, ""] for machine in machines if name == "machines"]
            csv.writer(stream, lineterminator="\n").writerows([BLANKS[name].split(","), *rows])

    read = _read(folder)
    used = {source.name for own in sources.values() for source in own}
    unused = [name for name in _exports(found, folder, blanks) if name not in used]
    faults = [str(fault) for fault in by_cause(read.findings.faults)]
    doubts = [*dict.fromkeys(read.findings.warnings)]
    if machines:
        doubts.append(
            f"machines.csv: {listed(machines)} taken from the operations to cast. Correct the list if need be."
        )
    told = " ".join(doubts)
    untold = [name for name in unused if name not in told and not (machines and says(name, "work centres"))]
    doubts += [f"{name}: it fits no table, and is not read." for name in untold]
    comments = _comments(read, sections, faults, doubts)
    (folder / CONFIG).write_text(_text(sections, comments, _stock_basis(read)), encoding="utf-8")
    tables = {name: [source.name for source in own] for name, own in sources.items()}
    return Onboarding([CONFIG, *(f"{name}.csv" for name in blanks)], tables, unused, faults, doubts)


def _exports(found: Folder, folder: Path, written: list[str]) -> list[str]:
    """Every sheet and file among the exports, whatever its format."""
    sheets = [*found.sources.strays, *chain(*found.sources.of.values(), *found.sources.passed_over.values())]
    known = {source.file.path for source in sheets} | {folder.absolute() / f"{name}.csv" for name in written}
    others = [path for path in found.path.glob("*") if path.is_file() and path not in known and path.name != CONFIG]
    return sorted({*(s.name for s in sheets), *(path.name for path in others if not path.name.startswith((".", "~$")))})


def _stock_basis(read: Folder) -> str:
    """An ERP's stock and open quantities have the night's production in them already."""
    for report in read.reports:
        netted = report.table == "orders" and {"delivered", "open_quantity", "received"} & {*report.columns.values()}
        if report.table in ("stock", "shipments") or netted or (report.table == "orders" and stamp_of(report.file)):
            name = "".join(filter(str.isprintable, report.file))
            return f'stock_basis = "current"  # as {name} is an export of how things stand'
    return 'stock_basis = "opening"  # as no export has the stock or the pieces delivered'


def _casting_machines(read: Folder) -> list[str]:
    """The stations of the operations that are called casting; with no such name, those where products begin."""
    steps = read.read(PLANT_TABLES["steps"]).dropna(subset=["product", "station"]).sort_values("step")
    called = [
        says(f"{name} {station}", "casting") for name, station in zip(steps["name"], steps["station"], strict=True)
    ]
    if not any(called) and any(
        "cycle_min" in report.columns.values() for report in read.reports if report.table != "steps"
    ):
        return []
    first = steps["step"] == steps.groupby("product")["step"].transform("min")
    return sorted(steps["station"][called if any(called) else first].unique())


def _read(folder: Path) -> Folder:
    read = Folder(folder, {})
    with suppress(InputError):  # the folder keeps the faults
        read_folder(read)
    return read


def _missing(read: Folder, mapped: Iterable[str]) -> Iterator[str]:
    fed = {*mapped, *(report.table for report in read.reports)}
    fed |= {"routings"} if read.routes_by_tonnage else set()
    fed |= {"pattern"} if "shifts" in fed else set()
    fed |= {"orders"} if fed & {"releases", "forecasts"} else set()
    return (name for name in BLANKS if name not in fed)


def _by_table(found: Folder) -> dict[str, list[Source]]:
    """Each export goes to the table that its name and its headers fit best. One that holds two tables goes to both."""
    sources: dict[str, list[Source]] = defaultdict(list)
    for name, table in PLANT_TABLES.items():
        for source in found.sources.of[name]:
            if _likeness(found, table, source)[0] > 0:
                misnamed = name == "routings" or (name == "bom" and not _fits(found, name, source))
                sources["steps" if misnamed and _has_operations(found, source) else name].append(source)
    taken, named_for = {source.name for own in sources.values() for source in own}, set(sources)
    unplaced: list[Source] = []
    for source in dict.fromkeys(found.sources.strays):
        if source.name in taken or source.is_hidden or is_put_aside("orders", name_words(source.name)):
            continue
        scores = {name: _likeness(found, table, source) for name, table in PLANT_TABLES.items()}
        best = (
            "steps"
            if _has_operations(found, source) and scores["production"][0] < 1
            else max(scores, key=scores.__getitem__)
        )
        # One shift report often gives both.
        both = {"production", "defects"} if min(scores["production"][0], scores["defects"][0]) >= 1 else set()
        placed = [
            name for name in sorted(both or {best}) if scores[name][0] >= 1 and name not in named_for - {"releases"}
        ]
        for name in placed:
            sources[name].append(source)
        unplaced += [] if placed else [source]
    # Odoo and ERPNext export them together.
    sources["steps"] = sources["steps"] or [source for source in sources["bom"] if _fits(found, "steps", source)]
    sources["bom"] = sources["bom"] or [source for source in sources["steps"] if _fits(found, "bom", source)]
    if sources["steps"] and not sources["routings"]:  # a list of work centres has machines and stations alike
        centres = [s for s in (*unplaced, *sources["machines"], *sources["stations"]) if says(s.name, "work centres")]
        timed = [s for s in centres if (h := found.peek(PLANT_TABLES["stations"], s)) and "setup_min" in h.matches]
        sources["machines"] = [source for source in sources["machines"] if source not in centres]
        sources["stations"] = sources["stations"] or timed
    for name in ("products", "machines", "orders"):  # for a table that is needed, a sheet with its columns will do
        if not sources[name] and (name != "machines" or not sources["steps"]):  # work centres are stations too
            fitting = [s for s in unplaced if _fits(found, name, s)]
            sources[name], unplaced = fitting[:1], [source for source in unplaced if source not in fitting[:1]]
    return {name: sources[name] for name in PLANT_TABLES if sources.get(name)}


def _fits(found: Folder, table: str, source: Source) -> bool:
    header = found.peek(PLANT_TABLES[table], source)
    return header is not None and header.fit == 1


def _has_operations(found: Folder, source: Source) -> bool:
    """What an ERP calls a routing is a row for each step, and not for each machine that will do."""
    header = found.peek(PLANT_TABLES["steps"], source)
    if not header or not {"product", "station"} <= {*header.matches}:
        return False
    named = "name" in header.matches and "operation" in header.titles[header.matches["name"].place].lower()
    return named or "step" in header.matches


def _likeness(found: Folder, table: Table, source: Source) -> tuple[float, int]:
    """1 or more if the sheet may well be that table; and the headers that it has of it."""
    header = found.peek(table, source)
    if not header or not header.matches:
        return 0, 0
    names = [words(name.removesuffix("s")) for name in (table.name, *TABLE_NAMES.get(table.name, ()))]
    said = {*name_words(source.name), *(word.removesuffix("s") for word in name_words(source.name))}
    named = any({*name} <= said for name in names)
    required = [column for column in table.columns if column.required]
    if table.name == "products" and "product" in header.matches and any(says(t, "item master") for t in header.titles):
        return 1.05 + 0.5 * named, len(header.matches)  # an ERP keeps the times with the routings
    spare = [title for title in header.titles if title not in {header.titles[m.place] for m in header.matches.values()}]
    near = sum(bool(likely_header(column, table, spare)) for column in required if column.name not in header.matches)
    fit = min(header.fit + 0.9 * near / len(required), max(header.fit, 0.99))
    if named and (header.fit == 1 or required[0].name in header.matches or table.name not in ("dies", "furnaces")):
        return fit + 0.5, len(header.matches)
    telling = table.name not in BY_NAME_ONLY and len(header.matches) >= max(len(required), 2)
    if table.name == "defects" and "reason" not in header.matches and "quantity" in header.matches:
        telling = telling and not header.matches["quantity"].general
    if table.name == "releases":  # an order book has its required columns too
        unlike_orders = (header.dates or "issued" in header.matches) and not _fits(found, "orders", source)
        is_cumulative = "received" in header.matches and "issued" in header.matches
        return (fit + 0.2 if unlike_orders or is_cumulative else 0.1), len(header.matches)
    if table.name == "shipments":
        telling = any(says(title, "goods issue") for title in header.titles) and not _fits(found, "orders", source)
    if table.name == "steps":
        telling = telling and bool({"step", "station"} & {*header.matches})
    few_columns = len(required) <= 2 and len(header.matches) < len([*filter(None, header.titles)]) / 2
    sure = table.name in ("bom", "steps") or (table.name == "stock" and any(says(t, "place") for t in header.titles))
    return (fit + 0.1 * (len(required) > 2 or sure) if telling and (sure or not few_columns) else 0.1), len(
        header.matches
    )


def _section(table: Table, sources: list[Source], found: Folder, folder: Path) -> Iterator[str]:
    root = Path(os.path.relpath(found.root.resolve(), folder.resolve()))
    # Tomorrow's export will have another date in its name.
    names = [without_date(glob.escape(source.file.name)) for source in sources]
    if table.name == "releases":  # or another number
        names = [re.sub(r"[0-9*]+(?=.*\.)", "*", name) for name in names]
    yield line("files", [*dict.fromkeys((Path(glob.escape(str(root))) / name).as_posix() for name in names)])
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
        told = [f"Read: {columns}"]
        if unread := report.unread(read.reports):
            told.append(f"Not read: {'; '.join(unread)}")
        comments[report.table] += [*told, *read.findings.notes[report.table, report.file], *report.notes]
    for label, texts in (("FAULT", faults), ("DOUBT", doubts)):
        for text in texts:
            about = [report.table for report in reports if text.startswith(report.file)]
            named = [table for table in about if f"[tables.{table}]" in text]
            comments[next(iter(named or about), "")].append(f"{label} {text}")
    return comments


def _text(sections: dict[str, list[str]], comments: dict[str, list[str]], stock_basis: str) -> str:
    def remarks(table: str) -> Iterator[str]:
        for text in dict.fromkeys(comments.get(table, ())):
            printable = "".join(letter if letter.isprintable() else " " for letter in text)
            yield textwrap.fill(printable, 120, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False)

    blocks = [[INTRODUCTION.format(stock_basis=stock_basis).rstrip()], [*remarks("")]]
    blocks += [[f"[tables.{name}]", *lines, *remarks(name)] for name, lines in sections.items()]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"
