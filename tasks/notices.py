"""Telling people how the night went: its page in the Prefect UI, and notices through notification blocks."""

import logging
import os
from collections.abc import Mapping
from datetime import date
from typing import Any
from uuid import UUID

import pandas as pd
from prefect import Flow, get_client
from prefect.client.schemas.actions import LogCreate
from prefect.client.schemas.objects import FlowRun, State
from prefect.runtime import flow_run as current_run

from meltplan.data.drafts import board_address
from meltplan.data.store import Run
from meltplan.reports import summary
from meltplan.reports.charts import summary_svg
from meltplan.reports.wording import counted, due_time
from meltplan.tasks.alerts import alert, plant_name, send, send_waiting
from meltplan.tasks.artifacts import Chart, post_link, post_summary, post_table
from meltplan.tasks.background import promptly
from meltplan.tasks.ingest import Inputs
from meltplan.tasks.policy import in_flow_run, step, tolerated
from meltplan.tasks.watchdog import PLAN_STANDS

TAGS = {"orders_short": "orders-short", "orders_late": "orders-late"}
LINES_IN_A_NOTICE = 10


def run_name() -> str:
    """The plant and the date, such as "north-foundry 2027-01-04". The board adds what it ran the night for."""
    parameters, label = current_run.get_parameters(), os.environ.get("MELTPLAN_RUN_LABEL", "")
    return f"{plant_name(parameters)} {str(parameters.get('as_of') or date.today())[:10]} {label}".strip()


@step("announce")
def announce(run: Run, inputs: Inputs) -> dict[str, Any]:
    """The plan is released by now, so nothing that goes wrong here fails the night."""
    result = summary.result(run)
    if in_flow_run():
        with tolerated("The summary could not be posted to Prefect", result["warnings"]):
            _post_to_prefect(run, result, board_address(inputs.store, inputs.path))
    send_waiting(inputs.store.folder, inputs.path)
    with tolerated("New shortages and risks could not be looked for", result["warnings"]):
        news = {"short": new_shortages(run, inputs.released), "at risk": new_risks(run, inputs.released)}
        if counts := [f"{counted(len(lines), 'order')} newly {fate}" for fate, lines in news.items() if len(lines)]:
            body = [line for lines in news.values() for line in summary.order_lines(lines, LINES_IN_A_NOTICE)]
            subject, blocks = f"{inputs.name}: {', '.join(counts)}", inputs.plant.settings.notify
            result["warnings"] += send(inputs.store.folder, inputs.path, blocks, subject, body, result["report"])
    return result


def new_shortages(run: Run, before: Run | None) -> pd.DataFrame:
    """Firm order lines that are short, unless the plan before left them as short, to the piece."""
    orders = run.table("orders")
    short = orders[(orders["status"] == "short") & (orders["kind"] == "firm")]
    if before is None or short.empty:
        return short
    line = ["order", "product", "due"]
    known = before.table("orders").groupby(line)["short"].max().to_dict()
    was = pd.Series([known.get(key, 0) for key in short[line].itertuples(index=False)], short.index, float)
    return short[(was == 0) | (short["short"] >= was + 1)]


def new_risks(run: Run, before: Run | None) -> pd.DataFrame:
    """Order lines that are at risk, and were not in the plan before."""
    lines, key = summary.orders_at_risk(run), ["order", "product", "due"]
    known = summary.orders_at_risk(before) if before else lines[:0]
    return lines[~pd.MultiIndex.from_frame(lines[key]).isin(pd.MultiIndex.from_frame(known[key]))]


def notify_failure(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """The flow's hook for a night that failed, timed out or crashed."""
    outcome = "crashed" if state.is_crashed() else "timed out" if state.name == "TimedOut" else "failed"
    cause = (state.message or "").removeprefix("Flow run encountered an exception: ").splitlines()
    body = [*cause[:LINES_IN_A_NOTICE], f"{PLAN_STANDS} Flow run {flow_run.id}"]
    alert(flow_run.parameters, f"the night's planning {outcome}", body)


def _mark_run(result: Mapping[str, Any], lines: list[str]) -> None:
    """Tag the flow run, and put the summary first on its page. Its state stays Completed, which programs wait for."""
    with get_client(sync_client=True) as client:
        flow_run = client.read_flow_run(UUID(current_run.get_id()))
        tags = {*flow_run.tags} - {*TAGS.values()} | {tag for figure, tag in TAGS.items() if result[figure]}
        client.update_flow_run(flow_run.id, tags=sorted(tags))
        # The page opens on the log, oldest line first, and lists artifacts in no order.
        first = {"name": "meltplan.summary", "level": logging.INFO, "timestamp": flow_run.created}
        client.create_logs(
            [LogCreate.model_validate(first | {"message": "\n".join(lines), "flow_run_id": flow_run.id})]
        )


def _post_to_prefect(run: Run, result: Mapping[str, Any], board: str | None) -> None:
    plant, title, facts = result["plant"], summary.title(result), summary.facts(result) | {"Files": result["run_dir"]}
    if board:
        facts["Board"] = board
        post_link(f"{plant}-board", "Open the planning board", board)
    lines = [title, *(f"{label}: {fact}" for label, fact in facts.items()), *result["attention"]]
    promptly(lambda: _mark_run(result, lines))
    post_table(f"{plant}-recoveries", "Make-up runs", run.table("recovery"))
    late = summary.late_orders(run)
    post_table(f"{plant}-late-orders", "Late and short orders", late.assign(due=late["due"].map(due_time)))
    post_summary(f"{plant}-summary", title, facts, summary.remarks(result), Chart("svg+xml", summary_svg(run)))
