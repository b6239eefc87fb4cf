"""The pages and workbooks of a scorecard and of a backtest."""

from collections.abc import Mapping
from datetime import datetime
from io import BytesIO

import xlsxwriter

from meltplan.data.store import Run
from meltplan.reports.listing import Listing
from meltplan.reports.page import PAGE, templates
from meltplan.reports.sheets import Sheets
from meltplan.reports.wording import day


def title_of(run: Run) -> tuple[str, str]:
    """What it is, and its days."""
    first, last = (datetime.fromisoformat(run.manifest["summary"][edge]) for edge in ("from", "to"))
    return (
        f"{run.manifest['kind'].capitalize()} of {run.manifest['plant']}",
        f"{day(first)} {first:%Y} to {day(last)} {last:%Y}",
    )


def write(run: Run, sheets: Mapping[str, Listing], **shown: object) -> None:
    """report.html from the template of the run's kind, and a workbook of that name."""
    kind, (title, days), content = run.manifest["kind"], title_of(run), BytesIO()
    html = templates().get_template(f"{kind}.html").render(run=run, title=title, days=days, sheets=sheets, **shown)
    (run.folder / PAGE).write_text(html, encoding="utf-8")
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": title, "author": "meltplan"})
        workbook = Sheets(book, f"{title}, {days}", run.id)
        for name, listing in sheets.items():
            if listing:
                workbook.add(name, listing)
    (run.folder / f"{kind}.xlsx").write_bytes(content.getvalue())
