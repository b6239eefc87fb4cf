"""`meltplan scorecard` and `meltplan backtest`."""

from collections.abc import Iterator, Mapping
from datetime import date
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from meltplan.cli import jit_warmup, preflight, terminal
from meltplan.cli.options import DEFAULTS, Options
from meltplan.cli.runtime import run_flow

First = Annotated[date | None, Parameter(name="--from", help="The first day, as 2027-01-04; the log's if not given.")]
Last = Annotated[date | None, Parameter(name="--to", help="The last day; the log's if not given.")]


def scorecard(plant: Path, *, first: First = None, last: Last = None, options: Options = DEFAULTS) -> None:
    """Show how the plant has done, week by week: deliveries, adherence, OEE, scrap and stock.

    Parameters
    ----------
    plant
        The plant's folder or workbook.
    """
    parameters = {"plant": str(plant), "first_day": first, "last_day": last, **options.flow_parameters}
    result = run_flow("meltplan.flows.history:scorecard", parameters, check=preflight.history)
    terminal.show(result, _told(result, "Scorecard", _figures(result)), options.json)


def backtest(plant: Path, *, first: First = None, last: Last = None, options: Options = DEFAULTS) -> None:
    """Plan each past night from what was known then, and set the result beside what the plant did. Releases nothing.

    Each night's search gets a tenth of the time limit.

    Parameters
    ----------
    plant
        The plant's folder or workbook.
    """
    parameters = {"plant": str(plant), "first_day": first, "last_day": last, **options.flow_parameters}
    flow = "meltplan.flows.history:backtest"
    result = run_flow(flow, parameters, check=preflight.history, warm_up=partial(jit_warmup.night, plant))
    terminal.show(result, _told(result, "Backtest", _comparison(result)), options.json)


def _told(result: Mapping[str, Any], kind: str, lines: Iterator[str]) -> Iterator[str]:
    yield from ("", f"{kind} of {result['plant']}, {result['from']} to {result['to']}", *lines)
    if warnings := result["warnings"]:
        yield from ("", *(f"Warning: {warning}" for warning in warnings))
    yield from ("", f"The page is {Path(result['run_dir'], 'report.html')}")


def _figures(result: Mapping[str, Any]) -> Iterator[str]:
    from meltplan.reports.history.scorecard import MEASURES

    known = {one.label: one.shown(result[name]) for name, one in MEASURES.items() if result[name] is not None}
    yield from terminal.facts(known)
    if left_out := result["left_out"]:
        needs = {MEASURES[name].label: f"needs {need}" for name, need in left_out.items()}
        yield from ("", "Left out", *terminal.facts(needs))


def _comparison(result: Mapping[str, Any]) -> Iterator[str]:
    from meltplan.reports.history.backtest import SIDES, check_sentence, results

    rows = [{"": row["figure"], **{label: row[side] for side, label in SIDES.items()}} for row in results(result)]
    yield from (*terminal.table(rows), "", check_sentence(result["check"]))
