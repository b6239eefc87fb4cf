"""Which files and sheets hold which table, and whether the newest of several exports replaces the others."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from fnmatch import fnmatch
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from meltplan.data.reading.columns.evidence import share_carried_over
from meltplan.data.reading.columns.headers import Header
from meltplan.data.reading.config import BACKSLASHES, CONFIG, Config, TableMap, line, under
from meltplan.data.reading.findings import Findings, count, listed, suggest
from meltplan.data.reading.formats.files import SUFFIXES, File
from meltplan.data.reading.formats.sheet import Sheet, tidy
from meltplan.data.reading.values import dates
from meltplan.data.reading.vocabulary import FILLERS, NO_LONGER_OPEN, PUT_ASIDE, TABLE_NAMES, plain, words
from meltplan.models.columns import Table
from meltplan.models.errors import InputError, TransientError

INTENTIONS = ("plan", "pins")  # they have the columns of production, but tell of no shot that was cast
BESIDE_ORDERS = ("releases", "forecasts", "shipments")  # what is read as orders is not read as these too
OUR_SHEET = "meltplan"  # marks a plan.xlsx that a run wrote
SURE, ALIAS, LOOSE = range(3)  # orders_2027-01.csv, demand.csv, orders_north.csv
SHARED = 3  # named for this table, though plant.toml gives it to another: it is read if it has every required column
Opened = tuple[Sheet, Header]
SNAPSHOTS = ("orders", "stock")  # an export of these may be the whole of it on one day
FEW, MANY = 0.1, 0.5  # of an export's lines that the next one has too: a few corrections, or the same book
GAP = r"[-_. ]"
DAY = re.compile(
    rf"(?<![0-9])(?P<day>[0-9]{{8}}|[0-9]{{6}}|(?:[0-9]{{4}}|[0-9]{{1,2}})(?P<gap>{GAP})[0-9]{{1,2}}(?P=gap)[0-9]{{1,4}}"
    rf"|(?:[0-9]{{1,2}}{GAP}?[^\W\d_]{{3,9}}|[^\W\d_]{{3,9}}{GAP}[0-9]{{1,2}},?(?={GAP})){GAP}?(?:[0-9]{{4}}|[0-9]{{2}}))"
    rf"(?:[-_ T]?(?P<clock>[0-2][0-9][-_.h]?[0-5][0-9](?:{GAP}?[0-5][0-9])?))?(?![0-9])"
)
MONTH = re.compile(rf"(?<![^\W_])(?:20[0-9]{{2}}{GAP}?[01][0-9]|[^\W\d_]{{3,9}}{GAP}?20[0-9]{{2}})(?![0-9])")


class Source(NamedTuple):
    file: File
    title: str | None  # of the sheet
    naming: int = SURE  # unless it is LOOSE, a header that does not fit is a fault

    @property
    def is_hidden(self) -> bool:
        return bool(self.title and self.file.workbook and self.title in self.file.workbook.hidden)

    @property
    def name(self) -> str:
        workbook = self.file.workbook if self.title else None
        return workbook.name_of(self.title) if workbook and self.title else self.file.name


Claims = dict[str | None, list[Source]]  # by table; None for what no table takes


@dataclass
class Sources:
    of: dict[str, list[Source]] = field(default_factory=lambda: defaultdict(list))
    strays: list[Source] = field(default_factory=list)
    passed_over: dict[str, list[Source]] = field(default_factory=lambda: defaultdict(list))  # a table's other sheets
    shared_with: dict[str, str] = field(default_factory=dict)  # the table to which a table's own file is mapped
    unreadable: dict[str, Exception] = field(default_factory=dict)  # workbooks that may or may not hold tables


def find_sources(path: Path, config: Config, tables: Mapping[str, Table], findings: Findings) -> Sources:
    folder = path if path.is_dir() else path.parent
    files: dict[Path, File] = {}

    def listed(paths: Iterable[Path]) -> list[File]:
        found = [files.setdefault(p, File(p, _relative(p, folder))) for p in paths if _is_data(p)]
        wanted = [file for file in found if not _is_ignored(config, file.name)]
        return sorted(wanted, key=lambda file: _natural(file.name))

    sources, mapped = Sources(), {name: m for name, m in config.maps.items() if m.files or m.sheet or m.query}
    nearby = listed(_candidates(path, tables))
    for name, mapping in mapped.items():
        for pattern in mapping.files:
            if not listed(_glob(folder, pattern)):
                mend = suggest(pattern, [file.name for file in nearby], "Correct it, or put the file there")
                mend = mend if pattern.isprintable() else BACKSLASHES
                findings.fault(f"{CONFIG} [tables.{name}]", f"no file matches {pattern!r}", mend)
        chosen = listed({p for pattern in mapping.files for p in _glob(folder, pattern)}) if mapping.files else nearby
        if not mapping.query:
            found = _as_mapped(name, chosen, mapping.sheet, bool(mapping.files), findings)
            found = [source for source in found if not _is_ignored(config, source.name, source.title)]
            stated = {title.casefold() for title in mapping.sheet}
            aside = [s for s in found if (s.title or "").casefold() not in stated and _is_aside(name, s)]
            sources.passed_over[name] = aside if len(aside) < len(found) else []
            sources.of[name] = [source for source in found if source not in sources.passed_over[name]]
    taken = {(source.file, source.title): name for name, found in sources.of.items() for source in found}
    whole_files = {source.file for name, found in sources.of.items() for source in found if mapped[name].files}
    by_file: Claims = defaultdict(list)
    by_sheet: Claims = defaultdict(list)
    for file in nearby:
        for table, source, by_title in _claims(file, tables, sources):
            taker = taken.get((file, source.title))
            if _is_ignored(config, source.name, source.title):
                continue
            if not taker and (by_title or file not in whole_files):
                if table and not by_title and _is_aside(table, source):
                    sources.passed_over[table].append(source)
                else:
                    (by_sheet if by_title else by_file)[None if table in mapped else table].append(source)
            elif table and table not in mapped and taker not in (None, *INTENTIONS) and table not in BESIDE_ORDERS:
                sources.of[table].append(source._replace(naming=SHARED))
                sources.shared_with[table] = str(taker)
    _settle(by_file, by_sheet, tables, sources)
    for name, found in sources.passed_over.items():
        sources.passed_over[name] = [source for source in found if not _is_ignored(config, source.name, source.title)]
    return sources


def name_words(name: str) -> list[str]:
    """Without the model that Odoo adds: Product (product.template) is no template."""
    return words(re.sub(r"\([a-z]+(\.[a-z]+)+\)", "", name))


def tables_named(name: str, tables: Mapping[str, Table]) -> tuple[list[str], int]:
    """The tables for which a file, folder or sheet is named, and how surely."""
    known = defaultdict(list)
    for table in tables:
        for alias in (table, *TABLE_NAMES.get(table, ())):
            known[plain(alias)].append(table)
    parts = name_words(name)
    while parts and _is_filler(parts[0]) and not _longest(parts, known):
        parts = parts[1:]
    length = _longest(parts, known)
    key, rest = "".join(parts[:length]), [part for part in parts[length:] if not _is_filler(part)]
    others = {table for part in rest for table in known.get(part, ())} - {*known[key], *BESIDE_ORDERS}
    if not length or others or any(is_put_aside(table, rest) for table in known[key]):
        return [], LOOSE
    if key in tables:
        return ([], LOOSE) if rest and key == "plan" else ([key], LOOSE if rest else SURE)
    return ([], LOOSE) if rest else (known[key], ALIAS if len(known[key]) == 1 else LOOSE)


def _claims(file: File, tables: Mapping[str, Table], sources: Sources) -> Iterator[tuple[str | None, Source, bool]]:
    """For the file or each of its sheets: its table if any, and whether the sheet's own name says so."""
    named, naming = tables_named(Path(file.name).parts[0] if "/" in file.name else file.path.stem, tables)
    try:
        workbook = file.workbook
    except (InputError, TransientError) as error:
        workbook = None  # if the file is named for a table, reading it raises this again
        if not named:
            sources.unreadable[file.name] = error
            return
    if workbook and OUR_SHEET in workbook.titles:
        return
    titled = {title: tables_named(title, tables) for title in workbook.titles} if workbook else {}
    shown = [said for title, said in titled.items() if workbook and title not in workbook.hidden]
    has_own_sheet = any(found == named and surely == SURE for found, surely in shown)
    for title, (found, surely) in titled.items() or [(None, ([], LOOSE))]:
        if found and found != named and (len(titled) > 1 or not named):
            yield from ((table, Source(file, title, LOOSE if named else surely), True) for table in found)
        elif named and (found or not has_own_sheet):
            yield from ((table, Source(file, title, naming), False) for table in named)
        elif named:
            sources.passed_over[named[0]].append(Source(file, title, LOOSE))
        elif not named and file.path.suffix.lower() != ".txt":
            yield None, Source(file, title, LOOSE), False


def _settle(by_file: Claims, by_sheet: Claims, tables: Mapping[str, Table], sources: Sources) -> None:
    """Where names compete, the plainest wins, and the others are strays."""
    # A workbook counts only if it alone has some table; otherwise it is a report, or a copy of the plant.
    needed = {s.file for table, found in by_sheet.items() if table and not by_file.get(table) for s in found}
    sources.strays += [*by_file.get(None, ()), *by_sheet.get(None, ())]
    for name, table in tables.items():
        claimed = [*by_sheet.get(name, ()), *by_file.get(name, ())]
        kept = [s for s in claimed if s in by_file.get(name, ()) or s.file in needed]
        if not all(source.is_hidden for source in kept):
            kept = [source for source in kept if not source.is_hidden]
        if table.key and any(source.naming == SURE for source in kept):
            kept = [source for source in kept if source.naming != ALIAS]
        sources.of[name] += kept
        sources.strays += [source for source in claimed if source not in kept]


def _as_mapped(table: str, files: list[File], titles: tuple[str, ...], own: bool, findings: Findings) -> list[Source]:
    """`own`: the files were named for this table, so each must have its sheet."""
    found, seen = [], []
    for file in files:
        with findings.gathering():
            if workbook := file.workbook:
                named = [t for t in workbook.titles if any(fnmatch(t.casefold(), x.casefold()) for x in titles)]
                found += [Source(file, title) for title in (named if titles else workbook.titles)]
                seen += workbook.titles
                if own and titles and not named:
                    mend = suggest(titles[0], workbook.titles, f"Correct [tables.{table}] in {CONFIG}")
                    findings.fault(file.name, f"there is no sheet {titles[0]!r}", mend)
            elif own:
                found.append(Source(file, None))
    if not own and not found:
        mend = suggest(titles[0], seen, "Correct it")
        findings.fault(f"{CONFIG} [tables.{table}]", f"no workbook has a sheet {titles[0]!r}", mend)
    return found


def is_put_aside(table: str, said: Iterable[str]) -> bool:
    return bool(set(said) & (PUT_ASIDE | NO_LONGER_OPEN if table == "orders" else PUT_ASIDE))


def _is_aside(table: str, source: Source) -> bool:
    return source.is_hidden or is_put_aside(table, words(source.title or ""))


def _is_ignored(config: Config, *names: str | None) -> bool:
    """A sheet may be listed by its title, or as messages name it, in whose brackets a pattern would see a set."""
    return any(name == glob or fnmatch(name, glob) for name in names if name for glob in config.reader.ignore)


def _candidates(path: Path, tables: Mapping[str, Table]) -> Iterator[Path]:
    """The plant's files. Only a folder that is named for a table is entered."""
    if not path.is_dir():
        yield path
        return
    for entry in path.iterdir():
        named, naming = tables_named(entry.name, tables) if entry.is_dir() else ([], LOOSE)
        inside = list(entry.iterdir()) if named and naming != LOOSE else []
        if not any(item.name in (CONFIG, "manifest.json") for item in inside):  # another plant, a study or a run
            yield from (item for item in (entry, *inside) if item.suffix.lower() in SUFFIXES)


def _glob(folder: Path, pattern: str) -> list[Path]:
    whole = folder / Path(pattern.replace("\\", "/")).expanduser()
    if whole.is_file():
        return [whole]
    root = Path(whole.anchor) if Path(pattern).expanduser().is_absolute() else folder
    try:
        return [path for path in root.glob(str(whole.relative_to(root))) if path.name != CONFIG]
    except ValueError:
        return []


def _is_data(path: Path) -> bool:
    """Excel's lock files begin with ~$, and LibreOffice's and macOS's with a dot."""
    return not path.name.startswith(("~$", ".")) and not path.is_dir() and (path.is_file() or path.is_symlink())


def _relative(path: Path, folder: Path) -> str:
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()


def _natural(name: str) -> tuple[list[tuple[int, str]], str]:
    """log, log_2, log_10: the order in which later files correct earlier ones."""
    pieces = re.findall(r"[0-9]+|[^0-9]+", name.rpartition(".")[0].casefold())
    return [(int(piece), "") if piece.isdecimal() else (-1, piece) for piece in pieces], name


def _is_filler(word: str) -> bool:
    return word.isdigit() or word in FILLERS


def _longest(parts: list[str], known: Mapping[str, object]) -> int:
    return max((n for n in range(1, len(parts) + 1) if "".join(parts[:n]) in known), default=0)


class Stamp(NamedTuple):
    """The date in a name."""

    series: tuple[str, ...]  # the rest of the name, which sets North's exports apart from South's
    text: str
    days: dates.Days
    clock: str = ""


def stamp_of(name: str) -> Stamp | None:
    for start in range(len(name)):
        if (found := DAY.match(name, start)) and (days := _days(found["day"])):
            clock = re.sub("[^0-9]", "", found["clock"] or "")
            return Stamp(_series(name[: found.start()], name[found.end() :]), found["day"], days, clock)
    for found in MONTH.finditer(name):
        if days := dates.read_day(f"{found[0][:4]} {found[0][4:]} 1" if found[0][0].isdigit() else f"1 {found[0]}"):
            return Stamp(_series(name[: found.start()], name[found.end() :]), found[0], days)
    return None


def without_date(name: str) -> str:
    """A pattern for this export and those that will follow it."""
    stamp = stamp_of(name)
    return re.sub(rf"{re.escape(stamp.text)}([-_. T]?[0-9]+)*", "*", name, count=1) if stamp else name


def current_exports(table: str, opened: list[Opened], mapping: TableMap, findings: Findings) -> list[Opened]:
    """The sheets to read, with dated ones from the oldest to the newest."""
    exports: dict[str, list[Opened]] = defaultdict(list)
    for sheet, header in opened:
        file = sheet.file or sheet.name
        exports[file if stamp_of(file) or not stamp_of(sheet.name) else sheet.name].append((sheet, header))
    stamps = {name: stamp for name in exports if (stamp := stamp_of(name))}
    if (
        mapping.exports == "replace"
        and len(exports) > 1
        and (undated := [name for name in exports if name not in stamps])
    ):
        problem = "the newest export is to replace the others, but this one has no date in its name"
        findings.fault(undated[0], problem, f"Add its date, or list it under ignore in {CONFIG}")
    series: dict[object, list[str]] = defaultdict(list)
    for name in exports:
        series[stamps[name].series if name in stamps else name].append(name)
    for name in exports if table in SNAPSHOTS and not mapping.exports else ():
        dated = [] if name in stamps else series.get(_series(name, ""), [])
        if dated and max(_shared(table, [exports[name], exports[other]]) for other in dated) >= MANY:
            problem = f"it has no date in its name, and may be newer or older than {listed(dated[:1])}"
            findings.fault(name, problem, f"Add its date, or take one away. Or: {under(table, line('exports', 'add'))}")
    kept = []
    for names in series.values():
        if len(names) > 1:
            names, sure = _by_date({name: stamps[name] for name in names}, mapping)
            if _replaces(table, {name: exports[name] for name in names}, mapping, findings):
                if not sure:
                    problem = "the dates in the names do not tell whether this export is the newest"
                    findings.fault(names[-1], problem, f'Set date_order = "dmy", "mdy" or "ymd" in {CONFIG}')
                names = names[-1:]
        kept += [sheet for name in names for sheet in exports[name]]
    return kept


def _days(text: str) -> dates.Days:
    if not text.isdigit():
        return dates.read_day(text)
    return dates.read_day(text) or dates.read_day(f"{text[:2]}-{text[2:4]}-{text[4:]}")


def _series(before: str, after: str) -> tuple[str, ...]:
    rest = re.sub(r"\([0-9]\)|\.[A-Za-z]{2,7}(?= \[|$)", "", f"{before} {after}".strip())
    return tuple(word for word in words(rest) if word not in FILLERS)


def _by_date(stamps: dict[str, Stamp], mapping: TableMap) -> tuple[list[str], bool]:
    """The names from the oldest to the newest, and whether the newest is beyond doubt."""
    days = {stamp.text: stamp.days for stamp in stamps.values()}
    possible = [order for order in dates.ANY_ORDER if all(order in day for day in days.values())]
    if mapping.date_order in possible:
        possible = [mapping.date_order]
    elif any("." in text for text in days) and "dmy" in possible:
        possible = ["dmy"]

    def in_turn(order: str) -> list[str]:
        return sorted(stamps, key=lambda name: (stamps[name].days.get(order, date.min), stamps[name].clock))

    def span(order: str) -> int:
        found = [day[order] for day in days.values()]
        return (max(found) - min(found)).days

    # 261231 and 270104 are four days apart, and not 27 years.
    likely = [order for order in possible if span(order) <= max(366, min(map(span, possible)))]
    turns = [in_turn(order) for order in likely]
    return (turns[0], len({turn[-1] for turn in turns}) == 1) if turns else ([*stamps], False)


def _replaces(table: str, exports: dict[str, list[Opened]], mapping: TableMap, findings: Findings) -> bool:
    *older, newest = exports
    report, others = exports[newest][0][0].name, listed(older) if len(older) < 4 else count(len(older), "older export")
    replace, add = line("exports", "replace"), line("exports", "add")
    if mapping.exports == "replace":
        findings.note(table, report, f"the newest export: it replaces {others}")
        return True
    if mapping.exports or table not in SNAPSHOTS:
        return False
    shared = _shared(table, [*exports.values()])
    if shared < FEW and not _lines(exports[newest]):
        findings.warn(newest, f"it has no orders, and was assumed to add to {others}", under(table, add, replace))
    elif shared < FEW:
        why = "they share few order lines" if shared else "they share no order line"
        findings.note(table, report, f"assumed to add to {others}, as {why}; if it replaces them, write {replace}")
    elif shared < MANY:
        problem = f"it shares {shared:.0%} of its lines with {others}: it may replace them, or add to them"
        findings.fault(newest, problem, under(table, replace, add))
    else:
        problem = f"it is the newest export, and was assumed to replace {others}"
        findings.warn(newest, problem, under(table, replace, add))
    return shared >= FEW


def _shared(table: str, exports: list[list[Opened]]) -> float:
    """A stock export is always the whole stock. Schedules for the same days are compared by their products alone."""
    lines = [*map(_lines, exports)]
    if table != "stock" and all(header.dates for sheets in exports for _, header in sheets):
        days = [{line[-1]: dates.read_day(line[-1]) for line in own} for own in lines]
        order = dates.settle_order({text: day for own in days for text, day in own.items()}, ()) or "dmy"
        spans = [sorted(day[order] for day in own.values() if order in day) for own in days]
        if all(spans) and all(new[0] <= old[-1] for old, new in pairwise(spans)):
            lines = [{line[:-1] for line in own} for own in lines]
    return 1 if table == "stock" else share_carried_over(lines)


def _lines(sheets: list[Opened]) -> set[tuple[str, ...]]:
    lines: set[tuple[str, ...]] = set()
    for sheet, header in sheets:
        places = [header.matches[name].place for name in ("order", "product") if name in header.matches]
        columns = [tidy(sheet.cells[place].loc[(header.row or 0) + 1 :]).str.casefold().tolist() for place in places]
        dated: list[tuple[str, ...]] = [(header.titles[place],) for place in header.dates] or [()]
        lines |= {(*cells, *due) for cells in zip(*columns, strict=True) if cells[-1] for due in dated}
    return lines
