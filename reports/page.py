"""report.html: one file, with nothing to fetch. It is complete without its script, which only filters and sorts."""

from base64 import b64encode
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from meltplan.data.store import Run
from meltplan.reports import actions, contents, deliveries, dispatch, gantt, machining, scrap, wording
from meltplan.reports.cells import html_rows
from meltplan.reports.listing import Listing
from meltplan.reports.view import RunView

PAGE = "report.html"


def write_page(run: Run) -> Path:
    view = RunView(run)
    recovery = scrap.recovery(view)
    template = templates().get_template("report.html")
    html = template.render(
        view=view,
        manifest=run.manifest,
        behind=actions.orders_behind(view),
        by_cause=actions.by_cause(view),
        at_risk=actions.orders_at_risk(view),
        alarms=actions.scrap_alarms(view),
        changes=actions.changes(view),
        what_changed=actions.what_changed(view),
        weeks=list(gantt.weeks(view)),
        runs=contents.runs(view),
        machines=contents.machine_load(view),
        furnaces=contents.furnace_load(view),
        stations=contents.station_load(view),
        steps=dispatch.station_lists(view),
        later=contents.later_load(view),
        rates=contents.output_rates(view),
        services=dispatch.services(view),
        metal=contents.metal(view),
        orders=contents.orders(view),
        shipping=deliveries.shipping(view),
        purchases=deliveries.purchases(view),
        release_changes=deliveries.release_changes(view),
        schedules=deliveries.schedules(view),
        forecast_errors=deliveries.forecast_errors(view),
        buffers=deliveries.buffers(view),
        defects=scrap.defects(view),
        recovery=recovery,
        by_method=scrap.by_method(recovery) if recovery else "",
        scrap_rates=scrap.rates(view),
        pareto=scrap.by_reason(view),
        machining=machining.page_sections(run),
    )
    path = run.folder / PAGE
    path.write_text(html, encoding="utf-8")
    return path


@cache
def templates() -> Environment:
    """The board uses them too."""
    environment = Environment(
        loader=PackageLoader("meltplan.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"html_rows": html_rows, "as_it_is": Listing.as_it_is, "wording": wording}
    environment.filters["base64"] = lambda data: b64encode(data).decode()
    return environment
