"""Where the ledger leaves the machines and the dies: what is mounted, and how worn it is."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby, takewhile
from operator import attrgetter
from typing import NamedTuple

import pandas as pd

from meltplan.models.casting.toolings import output_table
from meltplan.models.ledger.memory import TYPES, Memory
from meltplan.models.ledger.past import LONG_AGO, Past
from meltplan.models.ledger.runs import Released, Run
from meltplan.models.ledger.tools import Tools
from meltplan.models.plant import Plant
from meltplan.models.rows import column, grouped, rows

MOUNT = {"mounted": "str", "die": "str", "setup_left_min": "float64", "needs_warmup": "str"}


class Mount(NamedTuple):
    mounted: str | None = None
    die: str | None = None
    setup_left_min: float = 0.0
    needs_warmup: str = "no"


@dataclass(slots=True)
class DieCount:
    """A row of memory's table `dies`."""

    die: str
    stated: int
    shots: int
    counted_from: datetime
    idle_since: datetime


def worked_runs(cast: list[Run], released: list[Released]) -> list[Run]:
    """Runs that put a die on or used it. A report cannot show a set-up, so a planned one counts if all else was."""
    departed = {run.key[:2] for run in cast if bool(run.shots) != bool(run.planned_shots)}
    planned = {run[:3] for run in released if run.run_min}
    return [
        run
        for run in cast
        if run.shots
        or (run.logged and not run.planned_shots)
        or (run.key[:3] in planned and run.key[:2] not in departed)
    ]


def mounted_tonight(
    plant: Plant, tools: Tools, past: Past, memory: Memory, worked: list[Run], released: list[Released]
) -> tuple[pd.DataFrame, list[str]]:
    """The machines table for the shifts to come, and the machines for which it overrules the plant's own `mounted`.

    A machine holds the die of its last run, unless that die has since gone elsewhere. Under stock_basis = "current",
    a `mounted` that has changed since last night is newer than the ledger.
    """
    current, before = plant.settings.stock_basis == "current", dict(rows(memory.machines, "machine mounted"))
    mounts = {machine: Mount(*row) for machine, *row in rows(plant.machines, ["machine", *MOUNT])}
    used = dict.fromkeys(mounts, past.as_of if current else past.opening)
    plans, overruled = grouped(released, attrgetter("machine")), []
    for machine, run in {run.machine: run for run in worked if run.machine in mounts}.items():
        stated, end = mounts[machine].mounted, past.shifts[run.shift].end
        is_news = stated != before[machine] if machine in before else not run.logged
        if current and stated and is_news and end <= past.as_of:
            continue
        if current and stated and stated != run.product and not run.logged:
            overruled.append(machine)
        mounts[machine] = Mount(run.product, run.die, *_unfinished(plant, past, run, plans[machine]))
        used[machine] = end
    mounts |= dict.fromkeys(_moved_on(plant, tools, past, mounts, used, worked), Mount())
    columns = {name: column([getattr(own, name) for own in mounts.values()], kind) for name, kind in MOUNT.items()}
    return plant.machines.assign(**columns), overruled


def _unfinished(plant: Plant, past: Past, run: Run, plan: list[Released]) -> tuple[float, str]:
    """The set-up minutes that are left after a machine's last run, and whether the warm-up is."""
    # The ledger adds up a shift's runs of a product, so only the plan knows of a second set-up for it at the end.
    here = [one for one in plan if one.shift == run.shift and one.run_min]
    last = max((one.position for one in here), default=0)
    if run.shots and not any((one.position, one.product, one.shots) == (last, run.product, 0) for one in here):
        return 0.0, "no"
    starts = dict(rows(plant.shifts, "shift start"))
    plan = list({(starts[one.shift], one.position): one for one in reversed(plan)}.values())
    plan.sort(key=lambda one: (starts[one.shift], one.position))
    lots = [list(lot) for _, lot in groupby(plan, attrgetter("die"))]
    lots = [lot for lot in lots if lot[0].die == run.die and any(one.shift == run.shift for one in lot)]
    if not lots:
        return 0.0, "yes"
    later = [one for one in lots[-1] if starts[one.shift] > starts[run.shift]]
    done = list(takewhile(lambda one: not one.shots, reversed(lots[-1][: len(lots[-1]) - len(later)])))
    if any(one.shots for one in later):
        first = next(number for number, one in enumerate(later) if one.shots)
        left_min = sum(one.setup_min for one in later[: first + 1])
    else:
        modes = rows(output_table(plant), "machine product setup_min")
        whole_min = max((minutes for *mode, minutes in modes if mode == [run.machine, run.product]), default=0.0)
        left_min = whole_min - sum(one.setup_min for one in done)
    return float(left_min if left_min > 1e-6 else 0), "no" if any(one.warmup_shots for one in done) else "yes"


def _moved_on(
    plant: Plant, tools: Tools, past: Past, mounts: dict[str, Mount], used: dict[str, datetime], worked: list[Run]
) -> list[str]:
    """Machines whose die has since been on as many other machines as it has copies, or has been out of service."""

    def die_of(name: str) -> str:
        return tools.of_product[name][0].die if name in tools.of_product and name not in tools.copies else name

    dies = {machine: mount.die or die_of(mount.mounted) for machine, mount in mounts.items() if mount.mounted}
    last = {(run.die, run.machine): past.shifts[run.shift].end for run in worked}
    last |= {(die, machine): max(used[machine], last.get((die, machine), LONG_AGO)) for machine, die in dies.items()}
    uses = grouped(last.items(), lambda use: use[0][0])
    stops = grouped(rows(plant.downtime, "resource start end"), lambda stop: die_of(stop[0]))
    return [
        machine
        for machine, die in dies.items()
        if sum(end > used[machine] for _, end in uses[die])
        + sum(end > used[machine] and start < past.as_of for _, start, end in stops[die])
        >= tools.copies.get(die, 0)
    ]


def wear(tools: Tools, runs: Iterable[Run]) -> int:
    """Each shot once, whatever came out of it, and warm-up shots too."""
    shots = grouped(runs, lambda run: (run.shift, run.machine, tools.find(run.product, run.die).tooling))
    return sum(max(run.shots + run.warmup_shots for run in own) for own in shots.values())


def die_counts(
    plant: Plant,
    tools: Tools,
    past: Past,
    memory: Memory,
    ledgers: tuple[list[Run], list[Run]],
    serviced: dict[str, datetime],
    reopened: bool,
) -> list[DieCount]:
    """A count starts from the plant's figure when that changes, and at 0 when the die has been `serviced`.

    `ledgers` are last night's runs and tonight's. If the plant has `reopened`, a new figure is as at its first shift.
    """
    dies = [row for row in rows(plant.dies, "die shots_since_service idle_since service_shots") if row[3] is not None]
    if not dies:
        return []
    known = {row[0]: DieCount(*row) for row in rows(memory.dies, TYPES["dies"])}
    before, tonight = (grouped(runs, attrgetter("die")) for runs in ledgers)
    starts, counts = dict(rows(plant.shifts, "shift start")), []

    def since(runs: list[Run], start: datetime) -> int:
        return wear(tools, (run for run in runs if starts[run.shift] >= start))

    for die, stated, idle_since, _ in dies:
        old, runs, read_at = known.get(die), tonight[die], past.taken("dies")
        if old and old.stated == stated:
            shots, start = old.shots - since(before[die], old.counted_from), old.counted_from
        elif plant.settings.stock_basis == "opening" and (reopened or not old):
            shots, start = stated, past.opening
        elif shift := past.shift_at(read_at):
            begun = (run for run in runs if run.shift == shift.name)
            posted = wear(tools, (replace(run, shots=int(run.posted_shots)) for run in begun if run.posted_shots))
            shots, start = stated - round(posted * past.posted_by(read_at, shift.name)), shift.start
        else:
            shots, start = stated, read_at
        if serviced.get(die, LONG_AGO) > start:
            shots, start = 0, serviced[die]
        ends = [past.shifts[run.shift].end for run in runs if run.shots]
        idle_since = max(ends, default=None) or (old.idle_since if old else idle_since) or past.opening
        counts.append(DieCount(die, stated, max(shots + since(runs, start), 0), start, idle_since))
    return counts


def last_services(past: Past, worked: list[Run], released: list[Released]) -> dict[str, datetime]:
    """By die: the start of the last shift that was to begin with it serviced, and that used it."""
    used = {(run.shift, run.die) for run in worked}
    done = [
        (past.shifts[run.shift].start, run.die) for run in released if run.serviced and (run.shift, run.die) in used
    ]
    return {die: start for start, die in sorted(done)}


def with_counts(plant: Plant, counts: list[DieCount]) -> Plant:
    if plant.dies.empty:
        return plant
    known, stated = {count.die: count for count in counts}, rows(plant.dies, "die shots_since_service")
    shots = column([known[die].shots if die in known else own for die, own in stated], "int64")
    idle = column([known[die].idle_since if die in known else None for die, _ in stated], TYPES["dies"]["idle_since"])
    return replace(plant, dies=plant.dies.assign(shots_since_service=shots, idle_since=idle))
