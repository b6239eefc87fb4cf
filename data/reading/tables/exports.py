"""Whether the newest of several exports replaces the others, or adds to them."""

from collections import defaultdict
from datetime import date
from itertools import pairwise

from meltplan.data.reading.columns.evidence import share_carried_over
from meltplan.data.reading.columns.headers import Header
from meltplan.data.reading.config import CONFIG, TableMap, line, under
from meltplan.data.reading.findings import Findings, count, listed
from meltplan.data.reading.formats.sheet import Sheet, tidy
from meltplan.data.reading.values import dates
from meltplan.data.reading.values.stamps import Stamp, series_of, stamp_of

Opened = tuple[Sheet, Header]
SNAPSHOTS = ("orders", "stock")  # an export of these may be the whole of it on one day
FEW, MANY = 0.1, 0.5  # of an export's lines that the next one has too: a few corrections, or the same book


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
        dated = [] if name in stamps else series.get(series_of(name), [])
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
        instead = ". If these are delivery schedules, name them releases" * bool(exports[newest][0][1].dates)
        findings.warn(newest, problem, under(table, replace, add) + instead)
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
