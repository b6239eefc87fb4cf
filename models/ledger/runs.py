"""The past: what each shift cast, as it was counted.

A log corrects the ledger, and master data does not. A shift with no report is taken as planned, less any known stop.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from meltplan.models.ledger.memory import TYPES, Memory
from meltplan.models.ledger.past import Past
from meltplan.models.ledger.stops import Stoppages
from meltplan.models.ledger.tools import Tool, Tools
from meltplan.models.plant import Plant
from meltplan.models.rows import column, grouped, rows, table_of, totals

Key = tuple[str, str, str, str]  # shift, machine, product and die
COLUMNS = TYPES["cast"] | {"planned_shots": "int64", "scrap_rate": "float64", "pieces_before": "float64"}


@dataclass(slots=True)
class Run:
    """All that a machine cast of a product in a shift. The first fields are memory's table `cast`."""

    shift: str
    machine: str
    product: str
    die: str
    shots: int = 0
    warmup_shots: int = 0
    reported: bool = False  # its figures are final
    pieces: float = 0.0
    cavities: float | None = None
    stated_cavities: float | None = None
    posted_shots: float | None = None  # in the plant's own log, if that has the run
    posted_pieces: float = 0.0
    logged: bool = False  # by the plant or on the floor, in full or so far
    planned_shots: int = 0
    scrap_rate: float = 0.0  # that the plan reckoned with
    pieces_before: float = 0.0  # in last night's ledger or plan
    place: int = 0  # among its machine's runs in the shift

    @property
    def key(self) -> Key:
        return self.shift, self.machine, self.product, self.die


class Report(NamedTuple):
    """A row of the production log, or a count from the floor."""

    shift: str
    machine: str
    product: str
    die: str | None
    shots: int
    warmup_shots: int
    pieces: float | None
    cavities: float | None


class Released(NamedTuple):
    """A row of memory's table `runs`."""

    shift: str
    machine: str
    product: str
    die: str
    position: int
    shots: int
    warmup_shots: int
    setup_min: float
    run_min: float
    serviced: bool
    cavities: float | None
    scrap_rate: float | None


def released_runs(memory: Memory) -> list[Released]:
    return [Released(*row) for row in rows(memory.runs, Released._fields)]


def remembered_runs(memory: Memory) -> list[Run]:
    return [Run(*row) for row in rows(memory.cast, TYPES["cast"])]


def as_table(runs: Iterable[Run]) -> pd.DataFrame:
    return table_of(COLUMNS, runs)


def by_output(plant: Plant, runs: pd.DataFrame) -> pd.DataFrame:
    """A schedule with its dies named, and with a row for each product of a family die."""
    tools, listed = Tools(plant), rows(runs, "shift machine position product die")
    seen, found = {row[:4] for row in listed}, []
    for number, (shift, machine, position, product, die) in enumerate(listed):
        tool = tools.find(product, die, machine)
        others = (other for other in tools.family(tool) if (shift, machine, position, other.product) not in seen)
        found += [(number, own.product, own.die) for own in (tool, *others)]
    names = {name: column([row[place] for row in found], "str") for place, name in ((1, "product"), (2, "die"))}
    return runs.iloc[[row[0] for row in found]].reset_index(drop=True).assign(**names)


def cast_runs(plant: Plant, tools: Tools, past: Past, released: list[Released], known: list[Run]) -> list[Run]:
    """The ledger's rows in the order of work, as far as that is known. `known` are last night's.

    A shift's report is all that the shift cast. A count from the floor speaks for its run alone, until the log has
    that run. A shift that the log does not have to its end is taken to do at least what was planned.
    """
    before = {run.key: run for run in known if run.shift in past.shifts}
    log = [Report(*row) for row in rows(plant.production, Report._fields) if row[0] in past.shifts]
    log = _with_likely_dies(plant, tools, past, log, released)
    older = _older_reports(past, log, before.values())
    reports = _by_run(tools, [*older, *log])
    final = {report.shift for report in older} | ({report.shift for report in log} & past.over)
    entered = rows(plant.counts, [*Report._fields, "step"])
    floor = [Report(*row) for *row, step in entered if row[0] in past.shifts and not step]
    counts = _unlogged(tools, _by_run(tools, floor), reports, final)
    plans = grouped((run for run in released if run.shift in past.shifts), lambda run: run[:4])
    measured = {report.product for report in (*older, *log) if report.cavities}
    logs_warmups = any(report.warmup_shots for report in log)

    runs = {}
    for place, key in enumerate(dict.fromkeys([*reports, *counts, *plans])):
        tool, plan, was = tools.known.get(key[2:], Tool(*key[2:], key[2])), plans.get(key, []), before.get(key)
        runs[key] = run = _as_planned(Run(*key, place=place), tool, plan, was, tool.product in measured)
        for source in (reports, counts):
            if key in source:
                _take_down(run, source[key], posted=source is reports)
        run.reported = key[0] in final or (key in counts and past.shifts[key[0]].end <= past.as_of)
        if not logs_warmups and run.shots and not run.warmup_shots:
            run.warmup_shots = sum(own.warmup_shots for own in plan)
    _expect(plant, tools, past, [run for run in runs.values() if not run.reported], plans)
    return _in_order(past, runs.values(), plans)


def _with_likely_dies(plant: Plant, tools: Tools, past: Past, log: list[Report], plan: list[Released]) -> list[Report]:
    """Where the log names none of a product's several dies: the one last planned or mounted for it on that machine."""
    if all(report.die or len(tools.of_product.get(report.product, ())) < 2 for report in log):
        return log
    named: list[tuple[Any, ...]] = [
        (-1, machine, product, die) for machine, product, die in rows(plant.machines, "machine mounted die")
    ]
    named += [(past.turn.get(str(run[0]), len(past.turn)), *run[1:4]) for run in (*plan, *log)]
    uses = grouped(sorted((use for use in named if use[3]), key=lambda use: use[0]), lambda use: use[1:3])

    def likely(report: Report) -> str | None:
        own = uses[report.machine, report.product]
        so_far = bisect_right(own, past.turn[report.shift], key=lambda use: use[0])
        return own[max(so_far - 1, 0)][3] if own else None

    return [report if report.die else report._replace(die=likely(report)) for report in log]


def _older_reports(past: Past, log: list[Report], known: Iterable[Run]) -> list[Report]:
    """The final reports of shifts that tonight's export does not reach."""
    beyond = past.beyond({report.shift for report in log})
    return [
        Report(*run.key, run.shots, run.warmup_shots, run.pieces, run.cavities)
        for shift, own in grouped(known, lambda run: run.shift).items()
        if shift in beyond
        and all(run.reported for run in own)
        and (log or any(run.posted_shots is not None for run in own))
        for run in own
    ]


def _by_run(tools: Tools, reports: list[Report]) -> dict[Key, list[Report]]:
    """A product of a family die that has no rows of its own came out of the same shots as the others."""
    found: dict[Key, list[Report]] = {}
    for report in reports:
        key = (*report[:3], tools.find(report.product, report.die, report.machine).die)
        found[key] = [*found.pop(key, ()), report]  # in the order of each run's last row
    for key, own in list(found.items()):
        for other in tools.family(tools.find(*key[2:])):
            shots = [report._replace(pieces=None, cavities=None) for report in own] if other.product != key[2] else own
            found.setdefault((*key[:2], other.product, other.die), shots)
    return found


def _unlogged(
    tools: Tools, counts: dict[Key, list[Report]], reports: dict[Key, list[Report]], final: set[str]
) -> dict[Key, list[Report]]:
    """Without the counts that a final report has overtaken: it has their machine, or all their die's copies."""
    slots = {key[:2] for key in reports} if counts else set()
    users = totals(((shift, die), 1) for shift, _, die in {(*key[:2], key[3]) for key in reports if counts})
    return {
        key: own
        for key, own in counts.items()
        if key[0] not in final or not (key[:2] in slots or users[key[0], key[3]] >= tools.copies.get(key[3], 1))
    }


def _as_planned(run: Run, tool: Tool, plan: list[Released], was: Run | None, measured: bool) -> Run:
    """The figures that were assumed for it. `measured`: the log gives this product's cavities."""
    cavities = plan[0].cavities if plan else None
    run.planned_shots = sum(own.shots for own in plan)
    run.scrap_rate = plan[0].scrap_rate if plan and plan[0].scrap_rate is not None else tool.scrap_rate
    run.stated_cavities = (was.stated_cavities if was else measured and tool.cavities) or cavities or tool.cavities
    run.cavities = cavities or run.stated_cavities
    run.pieces_before = was.pieces if was else run.planned_shots * (cavities or 0.0)
    return run


def _take_down(run: Run, reports: list[Report], posted: bool) -> None:
    """Of what the log has so far and a count from the floor, the larger is the later."""
    shots, usual = sum(report.shots for report in reports), run.stated_cavities or 0.0
    pieces = sum(one.shots * (one.cavities or usual) if one.pieces is None else one.pieces for one in reports)
    if posted:
        run.posted_shots, run.posted_pieces = shots, pieces
        run.warmup_shots = sum(report.warmup_shots for report in reports)
    if shots >= run.shots:
        run.shots, run.pieces, run.cavities = shots, pieces, reports[-1].cavities or run.stated_cavities
    run.logged = True


def _expect(plant: Plant, tools: Tools, past: Past, runs: list[Run], plans: dict[Key, list[Released]]) -> None:
    """Runs with no final report cast what was planned, as far as stops and work outside the plan have left room."""
    stops = Stoppages(plant, past, (run.shift for run in runs))
    asked = {run.key: float(run.planned_shots) for run in runs}
    for (shift, machine), own in grouped(runs, lambda run: (run.shift, run.machine)).items():
        planned = {one.position: one.run_min for run in own for one in plans.get(run.key, ())}
        busy_min = sum(planned.values())
        other_min = {
            (tool := tools.find(run.product, run.die)).tooling: run.shots * (tool.cycle_min or 0.0)
            for run in own
            if run.key not in plans
        }
        room_min = stops.minutes.get((machine, shift), max(past.shifts[shift].minutes, busy_min))
        share = min(max(room_min - sum(other_min.values()), 0) / busy_min, 1) if busy_min else 1.0
        for run in own:
            no_metal = (tools.find(run.product, run.die).alloy, shift) in stops.no_metal
            asked[run.key] *= 0 if no_metal or (run.die, shift) in stops.no_die else share
    for source, target in _moves(tools, runs, plans):
        asked[target.key], asked[source.key] = source.planned_shots, 0
        target.scrap_rate, source.logged = source.scrap_rate, True
    for run in runs:
        if (shots := math.floor(asked[run.key] + 1e-6)) > run.shots:
            run.shots, run.pieces = shots, shots * (run.cavities or 0.0)
        if run.shots or not run.planned_shots:
            run.warmup_shots = run.warmup_shots or sum(one.warmup_shots for one in plans.get(run.key, ()))


def _moves(tools: Tools, runs: list[Run], plans: dict[Key, list[Released]]) -> Iterator[tuple[Run, Run]]:
    """Planned runs whose die the log shows on another machine, each with the run that it has become."""
    for (_, _, die), own in grouped(runs, lambda run: (run.shift, run.product, run.die)).items():
        unseen = [run for run in own if run.planned_shots and not run.shots]
        unplanned = [run for run in own if run.shots and run.key not in plans]
        too_many = sum(bool(run.shots or run.planned_shots) for run in own) - tools.copies.get(die, 1)
        yield from zip(unseen[: max(too_many, 0)], unplanned, strict=False)


def _in_order(past: Past, runs: Iterable[Run], plans: dict[Key, list[Released]]) -> list[Run]:
    """A report gives no order of its own, so the plan's stands unless the machine did something else."""
    ordered = []
    for own in grouped(runs, lambda run: (run.shift, run.machine)).values():
        if any((run.shots and not run.planned_shots) or run.key not in plans for run in own):
            ordered += [run if run.logged else replace(run, place=-1) for run in own]
        else:
            for run in own:
                run.place = max(one.position for one in plans[run.key])
            ordered += own
    return sorted(ordered, key=lambda run: (past.turn[run.shift], run.place))
