"""Telling people how the night went: its page in the Prefect UI, and notices through notification blocks."""

import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from inspect import isawaitable
from pathlib import Path
from typing import Any

import pandas as pd
from prefect import Flow
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.client.schemas.objects import FlowRun, State
from prefect.runtime import flow_run as current_run
from prefect.utilities.asyncutils import run_coro_as_sync

from meltplan.data.store import Run, Store
from meltplan.models.errors import InputError
from meltplan.reports import summary
from meltplan.reports.charts import summary_png
from meltplan.reports.wording import counted, due_time
from meltplan.tasks.artifacts import post_summary, post_table
from meltplan.tasks.ingest import Inputs
from meltplan.tasks.policy import log, step, tolerated

LINES_IN_A_NOTICE = 10


def run_name() -> str:
    """The plant and the date, such as "north-foundry 2027-01-04"."""
    parameters = current_run.get_parameters()
    return f"{_plant_name(parameters)} {str(parameters.get('as_of') or date.today())[:10]}"


@step("announce")
def announce(run: Run, inputs: Inputs) -> dict[str, Any]:
    """The plan is released by now, so nothing that goes wrong here fails the night."""
    result = summary.result(run)
    with tolerated("The summary could not be posted to Prefect", result["warnings"]):
        _post_artifacts(run, result)
    with tolerated("New shortages could not be looked for", result["warnings"]):
        if len(short := new_shortages(run, inputs.released)):
            subject = f"{inputs.name}: {counted(len(short), 'order')} newly short"
            body = [*summary.order_lines(short, LINES_IN_A_NOTICE), f"Report: {result['report']}"]
            result["warnings"] += _send(inputs.plant.settings.notify, subject, "\n".join(body))
    return result


def new_shortages(run: Run, before: Run | None) -> pd.DataFrame:
    """Order lines that are short, unless the plan before left them as short, to the piece."""
    orders = run.table("orders")
    short = orders[orders["status"] == "short"]
    if before is None:
        return short
    line = ["order", "product", "due"]
    known = before.table("orders").groupby(line)["short"].max().rename("known")
    was = short.join(known, on=line)["known"].fillna(0)
    return short[(was == 0) | (short["short"] >= was + 1)]


def notify_failure(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """The flow's hook for a night that failed or crashed."""
    outcome = "crashed" if state.is_crashed() else "failed"
    cause = (state.message or "").removeprefix("Flow run encountered an exception: ").splitlines()
    body = [*cause[:LINES_IN_A_NOTICE], f"The last good plan is still the released one. Flow run {flow_run.id}"]
    subject = f"{_plant_name(flow_run.parameters)}: the night's planning {outcome}"
    _send(_blocks_to_notify(flow_run.parameters), subject, "\n".join(body))


def _post_artifacts(run: Run, result: Mapping[str, Any]) -> None:
    plant, facts = result["plant"], summary.facts(result) | {"Files": result["run_dir"]}
    lines = [summary.title(result), *(f"{label}: {fact}" for label, fact in facts.items())]
    log().info("\n".join(lines), extra={"summary": True})  # a run's page opens on its log
    post_table(f"{plant}-recoveries", "Make-up runs", run.table("recovery"))
    late = summary.late_orders(run)
    post_table(f"{plant}-late-orders", "Late and short orders", late.assign(due=late["due"].map(due_time)))
    post_summary(f"{plant}-summary", summary.title(result), facts, summary.remarks(result), summary_png(run))


def _send(blocks: Iterable[str], subject: str, body: str) -> list[str]:
    """Returns a warning for each block that could not be reached."""
    warnings = []
    for slug in blocks:
        try:
            block = Block.load(slug)
            if not isinstance(block, NotificationBlock):
                raise TypeError("not a notification block")
            with block.raise_on_failure():
                if isawaitable(sending := block.notify(body, subject)):  # some blocks are only asynchronous
                    run_coro_as_sync(sending)
        except Exception as error:  # its text is left out, as it may hold the webhook's secret address
            warnings.append(f"No notice was sent through {slug} ({type(error).__name__}). Check that block in Prefect.")
            log().warning(warnings[-1])
    return warnings


def _blocks_to_notify(parameters: Mapping[str, Any]) -> list[str]:
    """The `notify` setting, from wherever it can still be had: the plant's files may be just what failed."""
    plant = Path(parameters.get("plant") or ".").expanduser()
    settings: dict[str, Any] = {}
    with suppress(OSError, InputError):
        if released := Store(parameters.get("store")).released(plant):
            settings |= released.manifest["settings"]
    with suppress(OSError, ValueError):
        toml = (plant.parent if plant.is_file() else plant) / "plant.toml"
        settings = tomllib.loads(toml.read_text(encoding="utf-8-sig"))
    blocks = (settings | (parameters.get("settings") or {})).get("notify", [])
    return blocks if isinstance(blocks, list) else [blocks]


def _plant_name(parameters: Mapping[str, Any]) -> str:
    plant = Path(parameters.get("plant") or ".").resolve()
    return plant.stem if plant.is_file() else plant.name
