"""The machining studies for people: a sentence, a table and a chart for each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from meltplan.data.store import Run
from meltplan.reports.machining.words import HEADINGS, describe

__all__ = ["CHART", "Section", "page_sections", "run_section", "write_chart"]

CHART = "chart.png"


class Section(NamedTuple):
    heading: str
    lead: str
    table: pd.DataFrame
    png: bytes | None = None


def run_section(run: Run) -> Section:
    """A study's own run, without its chart."""
    return _section(run.manifest["kind"], _tables(run, ""), run.manifest["summary"])


def write_chart(run: Run) -> None:
    (run.folder / CHART).write_bytes(_chart(run.manifest["kind"], _tables(run, "")))


def page_sections(run: Run) -> list[Section]:
    """The studies of a night, in the order in which a casting meets them."""
    figures, sections = run.manifest.get("summary", {}).get("machining", {}), []
    for name in filter(figures.__contains__, HEADINGS):
        tables = _tables(run, f"{name}_") | {"castings_needed": run.table("castings_needed")}
        sections.append(_section(name, tables, figures[name])._replace(png=_chart(name, tables)))
    return sections


def _tables(run: Run, prefix: str) -> dict[str, pd.DataFrame]:
    return {name.removeprefix(prefix): run.table(name) for name in run.manifest["tables"] if name.startswith(prefix)}


def _section(name: str, tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any]) -> Section:
    return Section(HEADINGS[name], *describe(name, tables, summary))


def _chart(name: str, tables: Mapping[str, pd.DataFrame]) -> bytes:
    from meltplan.reports.machining.charts import draw  # matplotlib, which a plant with no machining does without

    return draw(name, tables)
