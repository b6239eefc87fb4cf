"""Which files and sheets hold which table."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatch
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from meltplan.data.reading.config import BACKSLASHES, CONFIG, Config
from meltplan.data.reading.findings import Findings, suggest
from meltplan.data.reading.formats.files import SUFFIXES, File
from meltplan.data.reading.vocabulary import FILLERS, NO_LONGER_OPEN, PUT_ASIDE, TABLE_NAMES, plain, words
from meltplan.models.columns import Table
from meltplan.models.errors import InputError, TransientError

INTENTIONS = ("plan", "pins")  # they have the columns of production, but tell of no shot that was cast
BESIDE_ORDERS = ("releases", "forecasts", "shipments")  # what is read as orders is not read as these too
OUR_SHEET = "meltplan"  # marks a plan.xlsx that a run wrote
SURE, ALIAS, LOOSE = range(3)  # orders_2027-01.csv, demand.csv, orders_north.csv
SHARED = 3  # named for this table, though plant.toml gives it to another: it is read if it has every required column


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
                    (by_sheet if by_title else by_file)[None if table in mapped and not file.is_edi else table].append(
                        source
                    )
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
    if not length and any(known.get("".join(run)) == ["releases"] for run in (*zip(parts), *pairwise(parts))):
        return ([], LOOSE) if is_put_aside("releases", parts) else (["releases"], LOOSE)  # after a customer's name
    key, rest = "".join(parts[:length]), [part for part in parts[length:] if not _is_filler(part)]
    others = {table for part in rest for table in known.get(part, ())} - {*known[key], *BESIDE_ORDERS}
    if not length or others or any(is_put_aside(table, rest) for table in known[key]):
        return [], LOOSE
    if key in tables:
        return ([], LOOSE) if rest and key == "plan" else ([key], LOOSE if rest else SURE)
    return ([], LOOSE) if rest else (known[key], ALIAS if len(known[key]) == 1 else LOOSE)


def _claims(file: File, tables: Mapping[str, Table], sources: Sources) -> Iterator[tuple[str | None, Source, bool]]:
    """For the file or each of its sheets: its table if any, and whether the sheet's own name says so."""
    if file.is_edi:
        yield "releases", Source(file, None), False
        return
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
        elif not named and file.path.suffix.lower() not in (".txt", ".dat"):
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
