"""`meltplan history` and `meltplan diff`. They only read the store, so they need no Prefect."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from cyclopts import Parameter, validators

from meltplan.cli import terminal
from meltplan.cli.options import DEFAULTS, Options
from meltplan.data.store import Store
from meltplan.data.store import history as past

Count = Annotated[int, Parameter(validator=validators.Number(gte=1))]
LISTED = {"cost": "cost", "orders_late": "late", "short": "short", "defects": "defects", "runs_changed": "changed"}


def history(plant: Path | None = None, *, last: Count = 20, options: Options = DEFAULTS) -> None:
    """List the runs in the store, the newest last.

    Parameters
    ----------
    plant
        The plant's folder or workbook; every plant if not given.
    last
        How many runs to print; the JSON has them all.
    """
    store = Store(options.store)
    runs = past.history(store, plant)
    shown = runs[-last:]
    lines = [f"No runs in {store.folder}"]
    if runs:
        count = f"The last {len(shown)} of {len(runs):,} runs" if len(shown) < len(runs) else "Runs"
        lines = [f"{count} in {store.folder}", *terminal.table([_history_line(run) for run in shown])]
    terminal.show({"store": str(store.folder), "runs": runs}, lines, options.json)


def diff(*runs: str, rows: Count = 30, options: Options = DEFAULTS) -> None:
    """Show how two runs differ: by default, the released plan and the one before it.

    Parameters
    ----------
    runs
        The plant's folder, if the store has several; then two runs, or one to compare with the plan before it.
        A run is its number, its name or its folder.
    rows
        How many rows of each table to print; the JSON has them all.
    """
    found = past.difference(*past.pick(Store(options.store), runs))
    result = {
        "before": found.before.id,
        "after": found.after.id,
        "figures": _pairs(found.figures),
        "settings": _pairs(found.settings),
        "inputs": found.inputs,
        "runs_changed": len(found.runs),
        "changes": found.runs.to_dict("records"),
        "orders": found.orders.to_dict("records"),
    }
    lines = [
        f"From {found.before.id} to {found.after.id}",
        *terminal.table([{"": _words(name), **pair} for name, pair in _pairs(found.figures | found.settings).items()]),
        "",
        f"Inputs that differ: {', '.join(found.inputs) or 'none'}",
    ]
    if found.after.has("schedule"):
        lines += _section("Runs changed, in the shifts that both plan", found.runs, rows)
        lines += _section("Orders whose lateness or shortage changed", found.orders, rows)
    terminal.show(result, lines, options.json)


def _history_line(run: dict[str, Any]) -> dict[str, object]:
    return {
        "plant": run["plant"],
        "run": run["run"],
        **{heading: run[name] for name, heading in LISTED.items()},
        "": ": ".join(filter(None, ["released" if run["released"] else "", run["note"]])),
    }


def _pairs(values: dict[str, tuple[Any, Any]]) -> dict[str, dict[str, Any]]:
    return {name: {"before": before, "after": after} for name, (before, after) in values.items()}


def _section(title: str, table: pd.DataFrame, rows: int) -> list[str]:
    shown = [{_words(name): value for name, value in row.items()} for row in table.head(rows).to_dict("records")]
    rest = [f"  and {len(table) - rows:,} more; see --rows"] if len(table) > rows else []
    return ["", f"{title}: {len(table) or 'none'}", *terminal.table(shown), *rest]


def _words(name: object) -> str:
    return str(name).replace("_", " ")
