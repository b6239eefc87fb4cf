"""`meltplan replay`: what a recovery policy makes of a horizon's scrap."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter, validators

from meltplan.cli import jit_warmup, preflight, terminal
from meltplan.cli.options import DEFAULTS, Options
from meltplan.cli.runtime import run_flow

Seed = Annotated[int | None, Parameter(validator=validators.Number(gte=0))]
MOST_NOTES = 10


def replay(plant: Path, *, simulate: Seed = None, as_of: str | None = None, options: Options = DEFAULTS) -> None:
    """Live through the shifts one by one, learning of each defect only after its shift. Releases nothing.

    Parameters
    ----------
    plant
        The plant's folder or workbook.
    simulate
        Any whole number. Scrap, slow dies and breakdowns are then drawn at random, and the defect log is not used.
    as_of
        Replay the shifts that start at this time or later, and not all of them.
    """
    parameters = {"plant": str(plant), "as_of": as_of, "simulate": simulate, **options.flow_parameters}
    result = run_flow(
        "meltplan.flows.replay:replay", parameters, check=preflight.plant, warm_up=partial(jit_warmup.night, plant)
    )
    terminal.show(result, _summary(result), options.json)


def _summary(result: Mapping[str, Any]) -> Iterator[str]:
    scrap = "logged scrap" if result["simulate"] is None else f"simulated scrap (seed {result['simulate']})"
    facts = {
        "Defects": "{defects:,} pieces scrapped, {recovered:,} made up".format_map(result),
        "Pieces short": round(result["short"]),
        "Orders": "{orders_on_time:,} on time, {orders_late:,} late, {orders_short:,} short".format_map(result),
        "Overruns": result["overruns"],
        "Die changes": result["die_changes"],
        "Runs changed": result["runs_changed"],
        "Cost": round(result["cost"]),
    }
    yield from (
        "",
        f"Replay of {result['plant']} with {scrap}, recovery = {result['recovery']}",
        *terminal.facts(facts),
    )
    if notes := result["notes"]:
        yield from ("", "Notes", *(f"  {note}" for note in notes[:MOST_NOTES]))
    if len(notes) > MOST_NOTES:
        yield f"  and {len(notes) - MOST_NOTES:,} more, in manifest.json"
    yield from ("", f"The tables and report.html are in {result['run_dir']}")
