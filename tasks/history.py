"""The scorecard and the backtest as tasks, and as runs in the store that release nothing."""

import time
from collections.abc import Callable, Mapping
from datetime import date, datetime
from typing import Any

import pandas as pd

from meltplan.data.store import Run
from meltplan.models.history.backtest import Backtest, backtest
from meltplan.models.history.period import Period
from meltplan.models.history.scorecard import PastPlan, Scorecard, scorecard
from meltplan.reports.history import title_of
from meltplan.reports.history.backtest import check_sentence, headline, results, write_backtest
from meltplan.reports.history.scorecard import MEASURES, write_scorecard
from meltplan.tasks.artifacts import post_summary, post_table
from meltplan.tasks.ingest import Inputs
from meltplan.tasks.machining import Shop
from meltplan.tasks.policy import log, step


@step("count the weeks")
def count_weeks(inputs: Inputs, first: date | None, last: date | None) -> Scorecard:
    directory = inputs.store.plant_directory(inputs.path)
    plans = [
        PastPlan(datetime.fromisoformat(run.manifest["as_of"]), run.table("orders"), run.table("step_plan"))
        for run in (directory.plans() if directory else ())
    ]
    return scorecard(inputs.plant, first, last, inputs.memory, plans)


@step("plan the past nights")
def plan_past_nights(inputs: Inputs, shop: Shop, first: date | None, last: date | None) -> Backtest:
    return backtest(shop.plant, first, last, inputs.memory, progress=log().info)


@step("publish")
def publish_scorecard(inputs: Inputs, card: Scorecard) -> dict[str, Any]:
    told = {"left_out": card.left_out, "notes": card.notes, "warnings": [*card.warnings, *inputs.reading.warnings]}
    run, answer = _publish(inputs, "scorecard", card.period, card.figures, card.tables, told, write_scorecard)
    title, days = title_of(run)
    facts = {one.label: one.shown(answer[name]) for name, one in MEASURES.items() if answer[name] is not None}
    post_summary(f"scorecard-{inputs.name}", f"{title}, {days}", facts, card.notes)
    weeks = card.tables["weeks"].dropna(axis=1, how="all").iloc[::-1]
    shown = {one.label: weeks[name].map(one.shown) for name, one in MEASURES.items() if name in weeks}
    post_table(
        f"scorecard-{inputs.name}-weeks", "By week", pd.DataFrame({"Week": weeks["week"].astype("str"), **shown})
    )
    return answer


@step("publish")
def publish_backtest(inputs: Inputs, found: Backtest) -> dict[str, Any]:
    told = {"notes": found.unknown, "warnings": [*found.warnings, *inputs.reading.warnings]}
    run, answer = _publish(inputs, "backtest", found.period, found.figures, found.tables, told, write_backtest)
    facts = {
        str(row["figure"]): f"{row['planned']:,}, against the plant's {row['actual']:,}" for row in results(answer)
    }
    notes = [f"{headline(answer)}.", check_sentence(answer["check"]), *found.warnings]
    post_summary(f"backtest-{inputs.name}", ", ".join(title_of(run)), facts, notes)
    return answer


def _publish(
    inputs: Inputs,
    kind: str,
    period: Period,
    figures: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    told: Mapping[str, Any],
    write: Callable[[Run], None],
) -> tuple[Run, dict[str, Any]]:
    summary = {"from": f"{period.first:%Y-%m-%d}", "to": f"{period.last:%Y-%m-%d}", **figures}
    manifest = {
        "plant": inputs.name,
        "as_of": period.last.to_pydatetime(),
        "input_hashes": inputs.reading.hashes,
        "timings": {f"{kind}_seconds": time.monotonic() - inputs.began},
        "summary": summary,
        **told,
    }
    run = inputs.store.publish(
        inputs.path,
        kind,
        tables,
        manifest,
        inputs.plant.tables,
        inputs.plant.settings,
        release=False,
        decorate=write,
        sections=inputs.reading.sections,
    )
    return run, {"run_dir": str(run.folder), "plant": inputs.name, **summary, **told}
