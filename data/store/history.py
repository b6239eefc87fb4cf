"""What the store says of the past: a line for each run, and how two runs differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from meltplan.data.store.plant_directory import PlantDirectory
from meltplan.data.store.run import MANIFEST, Run
from meltplan.data.store.store import Store
from meltplan.models.changes import changes, order_changes
from meltplan.models.errors import Fault, InputError

FIGURES = ("status", "cost", "orders_late", "short", "die_changes", "defects", "recovered")


@dataclass(frozen=True, eq=False)
class Difference:
    before: Run
    after: Run
    figures: dict[str, tuple[Any, Any]]
    settings: dict[str, tuple[Any, Any]]
    inputs: list[str]  # tables whose rows differ
    runs: pd.DataFrame
    orders: pd.DataFrame


def history(store: Store, plant_path: Path | None = None) -> list[dict[str, Any]]:
    """The manifests' main facts, oldest first. `released` is true of each plant's plan in force."""
    directories = store.plant_directories() if plant_path is None else [_directory(store, plant_path)]
    in_force = {directory.released() for directory in directories}
    return [
        {
            "run": run.id,
            "plant": _directory_of(run).folder.name,
            **{name: run.manifest.get(name) for name in ("kind", "as_of", "created", "previous", "note")},
            "released": run in in_force,
            **{name: _summary(run).get(name) for name in FIGURES},
            "runs_changed": run.manifest["tables"].get("changes"),
            "run_dir": str(run.folder),
        }
        for run in store.runs(plant_path)
    ]


def pick(store: Store, names: Sequence[str]) -> tuple[Run, Run]:
    """The two runs meant by [PLANT] [[BEFORE] AFTER]. By default, the released plan and the one before it."""
    plant = Path(names[0]) if names and _is_plant(store, Path(names[0])) else None
    wanted = names[1:] if plant else names
    if len(wanted) > 2:
        raise _refusal(" ".join(wanted), "more than two runs are named", "Name a plant, and at most two runs")
    directories = [_directory(store, plant)] if plant else store.plant_directories()
    runs = [_find(store, directories, name) for name in wanted] or [_only_released(store, directories)]
    return (runs[0], runs[1]) if len(runs) == 2 else (_predecessor(runs[0]), runs[0])


def difference(before: Run, after: Run) -> Difference:
    """Runs are compared in the shifts that both plan."""
    figures = {name: (_summary(before).get(name), _summary(after).get(name)) for name in FIGURES}
    tables = before.manifest["input_tables"] | after.manifest["input_tables"]
    shifts = _horizon(after)
    return Difference(
        before=before,
        after=after,
        figures={name: pair for name, pair in figures.items() if pair != (None, None)},
        settings=_unequal(before.manifest["settings"], after.manifest["settings"]),
        inputs=[name for name in tables if not before.input(name).equals(after.input(name))],
        runs=changes(before.table("schedule"), after.table("schedule"), shifts[shifts.isin(_horizon(before))]),
        orders=order_changes(before.table("orders"), after.table("orders")),
    )


def _horizon(run: Run) -> pd.Series:
    shifts = run.input("shifts")
    if shifts.empty:
        return pd.Series(dtype="str")
    as_of = pd.Timestamp(run.manifest.get("as_of") or shifts["start"].min())
    return shifts.loc[shifts["start"].ge(as_of), "shift"]


def _summary(run: Run) -> Mapping[str, Any]:
    return run.manifest.get("summary") or {}


def _unequal(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
    pairs = {name: (before.get(name), after.get(name)) for name in {**before, **after}}
    return {name: (old, new) for name, (old, new) in pairs.items() if old != new}


def _is_plant(store: Store, path: Path) -> bool:
    return not (path / MANIFEST).exists() and (store.plant_directory(path) is not None or path.exists())


def _directory(store: Store, plant: Path) -> PlantDirectory:
    if directory := store.plant_directory(plant):
        return directory
    known = ", ".join(str(directory.plant_path) for directory in store.plant_directories())
    mend = f"Name one that has ({known}), or another --store" if known else "Run it first, or name another --store"
    raise _refusal(str(plant), f"this plant has no runs in {store.folder}", mend)


def _directory_of(run: Run) -> PlantDirectory:
    return PlantDirectory(run.folder.parent.parent)


def _find(store: Store, directories: list[PlantDirectory], name: str) -> Run:
    """A run by its folder, its name or, for a plan, its number."""
    if (Path(name) / MANIFEST).exists():
        return Run(Path(name).resolve())
    number = f"{name:0>6}-"
    found = [run for directory in directories for run in directory.plans() if run.folder.name.startswith(number)]
    found = found or [
        run for directory in directories for run in directory.plans() + directory.studies() if run.folder.name == name
    ]
    if not found:
        raise _refusal(name, f"there is no such plant or run in {store.folder}", "See `meltplan history`")
    if len(found) > 1:
        raise _refusal(name, "several plants have a run of this name", "Put the plant's folder before it")
    return found[0]


def _only_released(store: Store, directories: list[PlantDirectory]) -> Run:
    plans = {directory.plant_path: run for directory in directories if (run := directory.released())}
    if not plans:
        raise _refusal(str(store.folder), "no plan has been released", "Use `meltplan run`, or name another --store")
    if len(plans) > 1:
        raise _refusal(str(store.folder), "it holds several plants", f"Name one: {', '.join(map(str, plans))}")
    return next(iter(plans.values()))


def _predecessor(run: Run) -> Run:
    previous = run.manifest["previous"]
    if previous is None or not run.folder.with_name(previous).is_dir():
        raise _refusal(run.id, "the store has no plan before this run", "Name two runs to compare")
    return Run(run.folder.with_name(previous))


def _refusal(what: str, problem: str, mend: str) -> InputError:
    return InputError([Fault(what, problem, mend)])
