"""A planner's edited plan.xlsx, read back as pins.

The workbook holds a hidden copy of the plan as it was issued. An edit is a difference from that copy, so a workbook
that is some nights old pins what the planner touched and nothing else.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from meltplan.models.errors import Fault, InputError, TransientError
from meltplan.models.ledger.memory import among
from meltplan.models.plant import Plant
from meltplan.models.tables import PINS

DISPATCH_SHEET = "Dispatch"
IDENTITY_SHEET = "meltplan"
ISSUED_SHEET = "As issued"
ISSUED_COLUMNS = ["shift", "machine", "product", "position", "shots", "pinned", "shift_start", "die"]

Choices = dict[tuple[str, str], dict[str, str]]  # by product and machine: dies, under their names in lower case
KEY = ["shift", "machine", "product"]  # of a run on the dispatch list
YES, NO = {"yes", "y", "x", "true", "1", "pin", "pinned"}, {"", "no", "n", "false", "0"}
EDITS = ("pinned", "resized", "given another die", "added", "deleted")
MENDS = (
    ("Shots", "Lower the shots, or move some to another shift"),
    ("Machine", "Move a run to another shift, or delete it"),
)
START_AGAIN = "Edit a copy of a run's plan.xlsx, and keep all its sheets"


@dataclass(frozen=True, eq=False)
class Edits:
    pins: pd.DataFrame
    run_id: str  # the run that issued the workbook
    notes: tuple[str, ...]


def read_edits(path: Path | str, plant: Plant, as_of: datetime) -> Edits:
    """Every run that the planner pinned, resized, added or deleted, in the shifts that start at `as_of` or later."""
    path = Path(path)
    sheets = _sheets(path)
    place = f"{path.name}, sheet {DISPATCH_SHEET}"
    issued = _issued(sheets[ISSUED_SHEET], path, plant)
    listed, faults = _listed(sheets[DISPATCH_SHEET], place, plant, issued)
    choices = _dies_by_route(plant)
    requested = _requested_runs(_with_chosen_dies(listed, choices), _with_chosen_dies(issued, choices))

    starts = dict(zip(issued["shift"], issued["shift_start"], strict=True))
    starts |= dict(zip(plant.shifts["shift"], plant.shifts["start"], strict=True))
    begun = requested["shift"].isin([shift for shift, start in starts.items() if start < as_of])
    requested, too_late = requested[~begun], requested[begun & (requested["edit"] != "pinned")]

    runs = requested[requested["row"].notna()]
    faults += _unknown_names(runs, place, plant)
    faults += _die_faults(listed[~listed["shift"].isin(too_late["shift"])], issued, runs, choices, place)
    if not faults:
        faults += _overloads(runs[runs["shots"] > 0], place, plant)
    if faults:
        raise InputError(sorted(faults, key=lambda fault: fault.row or 0))
    run_id = next((str(row[1]) for row in sheets[IDENTITY_SHEET] if len(row) > 1 and row[0] == "Run"), "")
    notes = _notes(path, requested, too_late, _reordered(listed, issued))
    pins = PINS.complete(requested)
    # The workbook also shows the pins of the plant's own table. They must end when they leave that table.
    own = among(pins, plant.pins, [*KEY, "shots"]) & ~requested["edit"].eq("given another die").to_numpy()
    return Edits(_possible(pins[~own], plant), run_id, tuple(notes))


def with_pins(plant: Plant, pins: pd.DataFrame) -> Plant:
    """The plant with these pins beside its own, or in their place. Those whose shift or routing has gone lapse."""
    both = pd.concat([plant.pins, _possible(PINS.complete(pins), plant)])
    return replace(plant, pins=both.drop_duplicates([*KEY, "step"], keep="last", ignore_index=True))


def _possible(pins: pd.DataFrame, plant: Plant) -> pd.DataFrame:
    steps = plant.steps.assign(machine=plant.steps["station"], step=plant.steps["step"].astype("str"))
    is_routed = among(pins, plant.routings, KEY[1:]) & pins["step"].isna() | among(pins, steps, [*KEY[1:], "step"])
    return pd.DataFrame(pins[is_routed & pins["shift"].isin(plant.shifts["shift"])]).reset_index(drop=True)


def _sheets(path: Path) -> dict[str, list[list[Any]]]:
    names = (IDENTITY_SHEET, ISSUED_SHEET, DISPATCH_SHEET)
    if not path.is_file():
        raise InputError([Fault(str(path), "there is no such file", "Give the path of the edited plan.xlsx")])
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
    except PermissionError as error:
        raise TransientError(f"{path} is locked by another program") from error
    except CalamineError as error:
        raise InputError([Fault(path.name, "it cannot be read as a workbook", "Save it as .xlsx")]) from error
    if missing := [name for name in names if name not in book.sheet_names]:
        raise InputError([Fault(path.name, f"it has no sheet named {missing[0]!r}", START_AGAIN)])
    return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}


def _issued(rows: list[list[Any]], path: Path, plant: Plant) -> pd.DataFrame:
    try:
        issued = pd.DataFrame(rows[1:], columns=rows[0])
        issued = issued.assign(die=issued.get("die", ""))[ISSUED_COLUMNS]  # an earlier release wrote none
        issued = issued.astype(dict.fromkeys([*KEY, "die"], "str") | {"shots": int, "pinned": int})
        issued["shift_start"] = pd.to_datetime(issued["shift_start"])
        issued["position"] = pd.to_numeric(issued["position"], errors="coerce")  # a forbidden run has none
    except (IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError([Fault(path.name, f"the sheet {ISSUED_SHEET!r} has been altered", START_AGAIN)]) from error
    if len(issued) and issued.merge(plant.routings, on=["product", "machine"]).empty:
        raise InputError([Fault(path.name, "it is the plan of another plant", "Hand back this plant's plan.xlsx")])
    return issued


def _text(cell: Any) -> str:
    """A spreadsheet turns a typed 123 into 123.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def _header(rows: list[list[Any]], place: str) -> tuple[int, list[str]]:
    """The header's row number and headings. The planner may have added titles above it and columns beside it."""
    needed = [*KEY, "shots"]
    candidates = [[_text(cell).casefold() for cell in row] for row in rows[:20]] or [[]]
    headings = max(candidates, key=lambda row: len(set(needed) & set(row)))
    number = candidates.index(headings) + 1
    if wrong := [name for name in needed if headings.count(name) != 1]:
        problem, mend = "there must be exactly one column with this heading", "Put the headings back as they were"
        raise InputError(Fault(place, problem, mend, number, name.title()) for name in wrong)
    return number, headings


def _listed(rows: list[list[Any]], place: str, plant: Plant, issued: pd.DataFrame) -> tuple[pd.DataFrame, list[Fault]]:
    """The runs on the dispatch sheet, with their row numbers and with names spelt as the plant spells them."""
    header, headings = _header(rows, place)
    names = {column: {*issued[column], *_known(plant, column)} for column in KEY}
    spellings = {column: {name.casefold(): name for name in sorted(names[column])} for column in KEY}
    runs, faults = [], []
    for number, row in enumerate(rows[header:], start=header + 1):
        cells = {"pin": "", "position": "", "die": ""} | dict(zip(headings, map(_text, row), strict=True))
        if not any(cells[column] for column in (*KEY, "shots")):
            continue
        if problems := list(_cell_problems(cells)):
            faults += [Fault(place, problem, mend, number, column.title()) for column, problem, mend in problems]
            continue
        key = [cells[c] if cells[c] in names[c] else spellings[c].get(cells[c].casefold(), cells[c]) for c in KEY]
        runs.append(
            (*key, cells["position"], int(cells["shots"]), cells["pin"].casefold() in YES, number, cells["die"])
        )
    listed = pd.DataFrame(runs, columns=[*KEY, "position", "shots", "pin", "row", "die"])
    return listed.astype(dict.fromkeys([*KEY, "die"], "str") | {"shots": int, "pin": bool, "row": int}), faults


def _known(plant: Plant, column: str) -> list[str]:
    return list(plant.tables[f"{column}s"][column])


def _cell_problems(cells: dict[str, str]) -> Iterator[tuple[str, str, str]]:
    for column in KEY:
        if not cells[column]:
            yield column, "it is blank", f"Fill in the {column}, or delete the whole row"
    if not (cells["shots"].isdecimal() and len(cells["shots"]) < 10):
        problem = f"{cells['shots']!r} is not a number of shots" if cells["shots"] else "it is blank"
        yield "shots", problem, "Type a whole number, or 0 to cancel the run"
    if cells["pin"].casefold() not in YES | NO:
        yield "pin", f"{cells['pin']!r} is neither yes nor no", "Type yes, or leave it blank"


def _requested_runs(listed: pd.DataFrame, issued: pd.DataFrame) -> pd.DataFrame:
    """A row for each run to be fixed, with the kind of `edit`. A deleted run has 0 shots and no `row`."""
    now = listed.groupby(KEY, sort=False).agg(shots=("shots", "sum"), pin=("pin", "any"), row=("row", "min"))
    then = issued.groupby(KEY, sort=False).agg(issued=("shots", "sum"), was_pinned=("pinned", "max"))
    dies, dies_issued = (rows[rows["shots"] > 0].groupby(KEY)["die"] for rows in (listed, issued))
    runs = now.join(then, how="outer")
    runs = runs.assign(die=dies.first(), dies=dies.nunique(), die_issued=dies_issued.first()).reset_index()
    # A row that only sets a die up has no shots: pinning it must not forbid it.
    pinned = runs["pin"].eq(True) & ((runs["shots"] > 0) | (runs["was_pinned"] == 1))
    forbidden = (runs["issued"] == 0) & (runs["was_pinned"] == 1)  # deleting such a row lifts the ban
    edit = pd.Series("", index=runs.index).case_when(
        [
            (runs["row"].isna() & forbidden, ""),
            (runs["row"].isna(), "deleted"),
            (runs["issued"].isna(), "added"),
            (runs["shots"] != runs["issued"], "resized"),
            (runs["die"].notna() & (runs["die"] != runs["die_issued"]), "given another die"),
            (pinned, "pinned"),
        ]
    )
    return runs.assign(edit=edit, shots=runs["shots"].fillna(0))[edit != ""]


def _dies_by_route(plant: Plant) -> Choices:
    """The dies that can cast a product on a machine, for the products that are in cavities."""
    choices: Choices = {}
    for product, machine, die in plant.routings[["product", "machine", "die"]].dropna().to_numpy():
        choices.setdefault((product, machine), {})[die.casefold()] = die
    return choices


def _with_chosen_dies(runs: pd.DataFrame, choices: Choices) -> pd.DataFrame:
    """A run keeps its die only where there is a choice."""
    dies = (choices.get(route, {}) for route in zip(runs["product"], runs["machine"], strict=True))
    chosen = [own.get(die.casefold()) if len(own) > 1 else None for own, die in zip(dies, runs["die"], strict=True)]
    return runs.assign(die=pd.array(chosen, "str"))


def _die_faults(
    listed: pd.DataFrame, issued: pd.DataFrame, requested: pd.DataFrame, choices: Choices, place: str
) -> Iterator[Fault]:
    """A run that was moved to a machine with only one of its dies may still show the die that it had."""
    as_issued = among(listed, issued, [*KEY, "die"])
    for run, stayed in zip(listed[~as_issued].to_dict("records"), among(listed, issued, KEY)[~as_issued], strict=True):
        own = choices.get((run["product"], run["machine"]), {})
        if run["die"] and run["die"].casefold() not in own and len(own) > (not stayed):
            problem = f"{run['die']!r} cannot cast {run['product']} on {run['machine']}"
            yield Fault(place, problem, f"Type {' or '.join(own.values())}", run["row"], "Die")
    for run in requested[requested["dies"] > 1].to_dict("records"):
        problem = f"{run['product']} has two dies on {run['machine']} in this shift, and a pin can hold only one"
        yield Fault(place, problem, "Put all its shots on one die", int(run["row"]), "Die")


def _reordered(listed: pd.DataFrame, issued: pd.DataFrame) -> bool:
    runs = listed.drop_duplicates(KEY).merge(issued.drop_duplicates(KEY), on=KEY, suffixes=("", "_issued"))
    return bool((pd.to_numeric(runs["position"], errors="coerce") - runs["position_issued"]).abs().gt(0).any())


def _unknown_names(runs: pd.DataFrame, place: str, plant: Plant) -> Iterator[Fault]:
    known = {column: set(_known(plant, column)) for column in KEY}
    machines_of = plant.routings.groupby("product")["machine"].agg(list).to_dict()
    for run in runs.to_dict("records"):
        unknown = [column for column in KEY if run[column] not in known[column]]
        for column in unknown:
            near = get_close_matches(run[column], known[column], n=1)
            mend = f"Check the spelling: the nearest is {near[0]!r}" if near else f"Use a name from the {column}s table"
            yield Fault(place, f"there is no {column} {run[column]!r}", mend, int(run["row"]), column.title())
        machines = machines_of.get(run["product"], [])
        if not unknown and run["machine"] not in machines:
            mend = f"Put it on {' or '.join(machines)}, or add a routing" if machines else "Add a routing for it"
            yield Fault(place, f"{run['machine']} cannot cast {run['product']}", mend, int(run["row"]), "Machine")


def _overloads(runs: pd.DataFrame, place: str, plant: Plant) -> Iterator[Fault]:
    """Pins that no plan could hold, whatever ran before them. The solver finds the subtler clashes."""
    from meltplan.models.casting.clashes import clashes  # loads the evaluator, which bad input need not wait for

    for clash in clashes(plant, runs):
        group = runs.loc[clash.rows].sort_values("row")
        rows = [int(row) for row in group["row"]]
        edited = group.loc[group["edit"] != "pinned", "row"]
        problem = clash.problem + (f" (rows {_and(map(str, rows))} together)" if len(rows) > 1 else "")
        column, mend = MENDS[clash.limit == "die"]
        yield Fault(place, problem, mend, int(edited.iloc[-1]) if len(edited) else rows[-1], column)


def _and(words: Iterable[str]) -> str:
    *most, last = words
    return f"{', '.join(most)} and {last}" if most else last


def _notes(path: Path, requested: pd.DataFrame, too_late: pd.DataFrame, reordered: bool) -> Iterator[str]:
    counts = [f"{count:,} {edit}" for edit in EDITS if (count := (requested["edit"] == edit).sum())]
    yield f"Runs taken from {path.name}: {_and(counts)}." if counts else f"{path.name} pins no run still to come."
    if len(too_late):
        yield f"Edits in shifts that have begun were left out: {_and(too_late['shift'].unique())}."
    if reordered:
        yield f"Changes to Position in {path.name} were left out: meltplan orders the runs within a shift."
