"""What a study's tables must satisfy beyond the limits of each column. Light enough for `meltplan check`."""

from collections.abc import Callable, Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import pandas as pd

from meltplan.models.errors import Fault
from meltplan.models.machining.features.milling import path_mm
from meltplan.models.machining.features.part import split_parts
from meltplan.models.machining.settings import CellSettings, StudySettings, ToleranceSettings
from meltplan.models.machining.study import Blame, Tables
from meltplan.models.machining.tables import STUDIES
from meltplan.models.machining.tolerance.design import build_limits, chain_links, step_table

Complaint = tuple[str, Any, str | None, str, str]  # the arguments of a Blame
TURNING = ("diameter_mm", "length_mm", "feed_mm", "speed_min", "speed_max")
MILLING = ("kind", "length_mm", "width_mm", "height_mm", "roughness_um", "hardness_bhn", "tool_diameter_mm", "flute_mm")
STEEPEST = 200  # of an exponent; past it a cost is beyond any money
MOST_ROWS = {"jobs": 20_000, "operations": 50_000, "features": 20_000, "processes": 10_000}


def study_faults(name: str, tables: Tables, settings: StudySettings, blame: Blame) -> list[Fault]:
    """Faults in the user's own rows. A blank that another study or the night can fill is not yet one."""
    main = STUDIES[name].tables[0].name
    if tables[main].empty:
        return [blame(main, None, None, "the table has no rows", "Add some, or remove the table")]
    if len(tables[main]) > MOST_ROWS[main]:
        return [blame(main, None, None, f"the table has more than {MOST_ROWS[main]:,} rows", "Split the study")]
    return [blame(*complaint) for complaint in RULES[name](tables, settings)]


def blank_faults(name: str, tables: Tables, blame: Blame) -> list[Fault]:
    """Blanks that nothing has filled by the time that the study is solved."""
    complaints: list[Complaint] = []
    if name == "speed":
        problem = "{job} has no due time; only the nightly flow takes one from the orders"
        complaints += _rows("jobs", tables["jobs"], tables["jobs"]["due_min"].isna(), "due_min", problem, "Fill it in")
    if name == "cell":
        steps = tables["operations"]
        complaints += _rows(
            *("operations", steps, steps["base_time"].isna() & steps["time_min"].isna(), "base_time"),
            "{part} has no time at {station}, and no features supply one",
            "Fill it in, or give the part's features with this station as their machine",
        )
    return [blame(*complaint) for complaint in complaints]


def _rows(name: str, table: pd.DataFrame, bad: pd.Series, column: str, problem: str, mend: str) -> Iterator[Complaint]:
    """A complaint for each bad row, whose cells the problem may name in braces."""
    for index, row in table[bad].iterrows():
        yield name, index, column, problem.format_map(row), mend


def _geometry(name: str, table: pd.DataFrame, columns: tuple[str, ...]) -> Iterator[Complaint]:
    for index, row in table[table["time_min"].isna() & table[list(columns)].isna().any(axis=1)].iterrows():
        missing = [column for column in columns if pd.isna(row[column])]
        problem = f"{row.iloc[0]} has no time_min, and its geometry lacks {', '.join(missing)}"
        yield name, index, "time_min" if len(missing) == len(columns) else missing[0], problem, "Give one or the other"


def _speed(tables: Tables, settings: StudySettings) -> Iterator[Complaint]:
    jobs = tables["jobs"]
    yield from _geometry("jobs", jobs, TURNING)
    upside_down = "the top speed of {job}, {speed_max:g}, is below its lowest, {speed_min:g}"
    yield from _rows("jobs", jobs, jobs["speed_max"] < jobs["speed_min"], "speed_max", upside_down, "Swap them")
    undated = jobs["due_min"].isna() & jobs["product"].isna()
    yield from _rows("jobs", jobs, undated, "due_min", "{job} has no due time", "Fill it in, or name its product")


def _cell(tables: Tables, settings: CellSettings) -> Iterator[Complaint]:
    steps, parts = tables["operations"], tables["parts"]
    shortest = steps["time_min"].fillna(steps["base_time"])
    longest = steps["time_max"].fillna(steps["base_time"])
    upside_down = "{part} takes at least {shortest:.4g} minutes at {station}, but at most {longest:.4g}"
    steps = steps.assign(shortest=shortest, longest=longest)
    yield from _rows("operations", steps, longest < shortest, "time_max", upside_down, "Correct either")
    instant = (steps["alpha"] > 0) & ((shortest == 0) | (steps["base_time"] == 0))
    costly = "{part} has a tool cost at {station} but may take no time"
    yield from _rows("operations", steps, instant, "time_min", costly, "Give it a time above 0")
    work = (steps["visits"] * shortest.fillna(1)).groupby([steps["part"], steps["route"]]).transform("sum")
    empty = (work == 0) & ~steps.duplicated(["part", "route"])
    yield from _rows("operations", steps, empty, "visits", "route {route} of {part} takes no time", "Add its work")
    unrouted = ~parts["part"].isin(steps["part"])
    yield from _rows("parts", parts, unrouted, "part", "{part} has no operations", "Add them, or remove the part")
    if settings.pallet_budget is None:
        mend = "Fill it in, or set pallet_budget"
        yield from _rows("parts", parts, parts["pallets"].isna(), "pallets", "{part} has no pallets", mend)
    elif settings.pallet_budget < len(parts):
        problem = f"pallet_budget is {settings.pallet_budget}, for {len(parts)} parts"
        yield "parts", None, None, problem, "Allow each part a pallet"
    if (parts["target_per_hour"] == 0).all():
        yield "parts", None, "target_per_hour", "every target is 0", "Give at least one part a target"


def _features(tables: Tables, settings: StudySettings) -> Iterator[Complaint]:
    options, rules = tables["features"], tables["precedence"]
    yield from _geometry("features", options, MILLING)
    cramped = options["time_min"].isna() & (path_mm(options) < 0)
    too_wide = "{feature} is too short for a tool of {tool_diameter_mm:g} mm"
    yield from _rows("features", options, cramped, "length_mm", too_wide, "Use a smaller tool, or give time_min")
    unnamed = options["part"].isna() & bool(options["part"].notna().any())
    yield from _rows("features", options, unnamed, "part", "{feature} has no part, though others have", "Name it")
    applied: set[Any] = set()
    for _, own_rules in split_parts(tables):
        applied.update(own_rules.index)
        yield from _cycle(own_rules)
    for index, rule in rules[~rules.index.isin(applied)].iterrows():
        column = next((end for end in ("before", "after") if rule[end] not in set(options["feature"])), None)
        problem = (
            f"there is no feature {rule[column]}"
            if column
            else f"no such part has {rule['before']} and {rule['after']}"
        )
        yield "precedence", index, column or "part", problem, "Spell it as in the features table"


def _cycle(rules: pd.DataFrame) -> Iterator[Complaint]:
    try:
        TopologicalSorter({after: list(rows) for after, rows in rules.groupby("after")["before"]}).prepare()
    except CycleError as error:
        cycle = error.args[1]
        closing = rules.index[rules["before"].map(dict(pairwise(cycle))) == rules["after"]][-1]
        problem = f"the precedences run in a cycle: {' before '.join(cycle)}"
        yield "precedence", closing, None, problem, "Remove one of them"


def _tolerance(tables: Tables, settings: ToleranceSettings) -> Iterator[Complaint]:
    complaints = [*_processes(tables["processes"]), *_chains(tables)]
    yield from complaints or _impossible(tables, settings.stack)


def _processes(steps: pd.DataFrame) -> Iterator[Complaint]:
    wider = "the tightest tolerance of step {step} of {dimension} is wider than its process tolerance"
    too_wide = steps["min_tolerance"] > steps["process_tolerance"]
    yield from _rows("processes", steps, too_wide, "min_tolerance", wider, "Correct either")
    steep = (steps["a1"] * steps["a2"]).where(steps["curve"] == "exponential", steps["a1"] * 20) > STEEPEST
    problem = "the cost curve of step {step} of {dimension} is too steep to compute"
    yield from _rows("processes", steps, steep, "a1", problem, "Check its curve, and the units of a1 and a2")


def _chains(tables: Tables) -> Iterator[Complaint]:
    chains = tables["chains"]
    meanings = chain_links(step_table(tables["processes"]), chains)["row"].value_counts().reindex(chains.index)
    unknown = "chain {chain} names {dimension}, which no process makes"
    yield from _rows("chains", chains, meanings.isna(), "dimension", unknown, "Spell it and its part as in processes")
    yield from _rows("chains", chains, meanings > 1, "part", "several parts have a {dimension}", "Name the part")
    twice = chains.duplicated(["chain", "dimension", "part"])
    yield from _rows("chains", chains, twice, "dimension", "chain {chain} has {dimension} twice", "Use one row")
    stated = chains.groupby("chain")["tolerance"].transform("first")
    blank, other = stated.isna() & ~chains["chain"].duplicated(), (chains["tolerance"] - stated).abs() > 0
    yield from _rows("chains", chains, blank, "tolerance", "chain {chain} has no tolerance", "Fill it in")
    yield from _rows("chains", chains, other, "tolerance", "chain {chain} has two tolerances", "Make its rows agree")


def _impossible(tables: Tables, stack: str) -> Iterator[Complaint]:
    steps = step_table(tables["processes"])
    limits = build_limits(tables, steps, stack)
    usage = limits.usage(steps["low"].to_numpy())
    least = usage ** (1 / limits.power) * limits.table["allowed"].clip(1e-100)
    for _, limit in limits.table.assign(least=least)[usage > 1 + 1e-9].iterrows():
        table, column, what = ("processes", "stock_removal_error", f"the stock removal at {limit['name']}")
        if limit["kind"] == "chain":
            table, column, what = ("chains", "tolerance", f"chain {limit['name']}")
        problem = f"{what} is impossible: it allows {limit['limit']:g}, and at their tightest its steps stack to"
        yield table, limit["row"], column, f"{problem} {limit['least']:.4g}", "Widen it, or use finer processes"


RULES: dict[str, Callable[[Tables, Any], Iterator[Complaint]]] = {
    "speed": _speed,
    "cell": _cell,
    "features": _features,
    "tolerance": _tolerance,
}
