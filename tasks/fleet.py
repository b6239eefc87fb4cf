"""Handing out the plants of a fleet, and reporting on them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from meltplan.models.advice.errors import PartlyFailed
from meltplan.models.errors import Fault, InputError
from meltplan.tasks.artifacts import post_table
from meltplan.tasks.ingest import open_store
from meltplan.tasks.runner import Jobs, failures

SHOWN = ["plant", "orders_on_time", "orders_late", "orders_short", "short", "die_changes", "cost", "run_dir"]


def nights(plants: list[str], store: str | None, **parameters: Any) -> Jobs:
    """The nightly flow's parameters for each plant. Paths are absolute, as workers have folders of their own."""
    if not plants:
        raise InputError([Fault("PLANTS", "there are none", "Give each plant's folder or workbook")])
    names = {Path(plant).expanduser().resolve(): plant for plant in plants}
    folder = str(open_store(store).folder)
    return {name: {"plant": str(path), "store": folder, **parameters} for path, name in names.items()}


def report_fleet(results: Mapping[str, dict[str, Any] | Exception]) -> dict[str, Any]:
    result = {"plants": [night for night in results.values() if isinstance(night, dict)], "failed": failures(results)}
    post_table("fleet-planned", "Plants planned", pd.DataFrame(result["plants"], columns=SHOWN))
    post_table("fleet-failed", "Plants that failed", pd.DataFrame(result["failed"], columns=["name", "error"]))
    if result["failed"]:
        raise PartlyFailed(result)
    return result
