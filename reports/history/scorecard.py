"""A scorecard for people."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from meltplan.data.store import Run
from meltplan.models.calendar import due_day
from meltplan.reports.history import write
from meltplan.reports.history.trends import Trend, trend
from meltplan.reports.listing import CUSTOMER, MACHINE, ORDER, PRODUCT, WEEK, Field, Kind, Listing

MOST_CUSTOMERS = 5  # in one chart
SPECS: dict[Kind, str] = {"percent": ".1%", "count": ",.0f", "tenths": ",.1f"}


class Measure(NamedTuple):
    label: str
    kind: Kind
    definition: str

    def shown(self, value: float | None) -> str:
        return "–" if value is None or pd.isna(value) else f"{value:{SPECS[self.kind]}}"


MEASURES = {
    "on_time_in_full": Measure(
        "On time in full",
        "percent",
        "Of the order and schedule lines that fell due, those that had left whole by the time they had to.",
    ),
    "promises_kept": Measure(
        "Promises kept",
        "percent",
        "Of the lines that a plan last showed as on time three days or more before they were due, those that were.",
    ),
    "adherence": Measure(
        "Plan adherence",
        "percent",
        "Of the shots planned for each machine, shift and product, those that were cast there. More do not count.",
    ),
    "station_adherence": Measure("Adherence at stations", "percent", "The same, for the pieces planned at stations."),
    "oee": Measure("OEE", "percent", "Availability × performance × quality, of the presses (ISO 22400-2)."),
    "availability": Measure(
        "Availability",
        "percent",
        "Production time over planned busy time. That is the working time of each shift in which the machine had "
        "work or was stopped. Stops, set-ups at their stated times, and shifts with no output are lost from it.",
    ),
    "performance": Measure(
        "Performance",
        "percent",
        "The time that the pieces take at the stated cycle and cavities, over production time. ISO 22400-2 calls it "
        "effectiveness. Waiting for work within a shift counts against it.",
    ),
    "quality": Measure("Quality", "percent", "Pieces that were neither scrapped nor reworked, over all pieces."),
    "good_pieces": Measure("Good castings", "count", "Pieces cast, less the scrap that is traced to them."),
    "die_changes": Measure(
        "Die changes", "count", "Runs with shots whose die is not that of the machine's run before."
    ),
    "station_setups": Measure("Station set-ups", "count", "The same, for the families at stations."),
    "scrap": Measure("Scrap", "percent", "Scrapped castings over all castings, in the week that cast them."),
    "melt_efficiency": Measure(
        "Melt efficiency",
        "percent",
        "Metal poured over metal charged. The charges are those that the plan called for, or more if more was poured.",
    ),
    "days_of_stock": Measure(
        "Days of stock",
        "tenths",
        "Finished pieces in stock at the end of each day, over those due on an average calendar day of the period.",
    ),
    "forecast_error": Measure(
        "Forecast error",
        "percent",
        "Each product's miss, up or down, over what was asked for in the end. A release is judged four weeks ahead, "
        "and the plant's own forecast by its period.",
    ),
}
HEADLINE = ("on_time_in_full", "adherence", "oee", "scrap", "die_changes", "days_of_stock")
FACTORS = ("availability", "performance", "quality")
DELIVERED = (Field("lines_due", "Lines due", "count"), Field("lines_on_time", "On time", "count"))


def write_scorecard(run: Run) -> None:
    weeks = run.table("weeks")
    sheets = {
        "Weeks": Listing.of("weeks", weeks, [WEEK, *_fields(*MEASURES)]),
        "Customers": Listing.of("customers", run.table("customers"), [CUSTOMER, *DELIVERED, *_fields(HEADLINE[0])]),
        "Late lines": _late_lines(run.table("deliveries")),
        "Machines": _machines("machines", run.table("machines"), MACHINE),
        "Scrap": Listing.of(
            "pareto",
            run.table("reasons"),
            [Field("reason", "Reason", "text"), Field("pieces", "Pieces", "count"), Field("share", "Share", "bar")],
        ),
        "Customers by week": Listing.of(
            "", run.table("customer_weeks"), [CUSTOMER, WEEK, *DELIVERED, *_fields(HEADLINE[0])]
        ),
        "Machines by week": _machines("", run.table("machine_weeks"), MACHINE, WEEK),
        "Definitions": _definitions(run),
    }
    by_machine = run.table("machine_weeks").pivot(index="machine", columns="week", values="oee")
    profiles = by_machine.reindex(columns=weeks["week"]).fillna(0.0).apply(list, axis=1)
    machines = sheets["Machines"]
    machines = Listing.of(
        machines.name,
        machines.rows.assign(by_week=machines.rows["machine"].map(profiles)),
        [*machines.fields, Field("by_week", "OEE by week", "profile")],
    )
    summary = run.manifest["summary"]
    figures = [
        (MEASURES[name].label, MEASURES[name].shown(weeks[name].iloc[-1]), MEASURES[name].shown(summary[name]))
        for name in HEADLINE
        if summary[name] is not None
    ]
    trends = [chart for chart in _trends(run) if chart]
    write(run, sheets, figures=figures, trends=trends, machines=machines, last_week=weeks["week"].iloc[-1])


def _fields(*names: str) -> list[Field]:
    return [Field(name, MEASURES[name].label, MEASURES[name].kind) for name in names]


def _machines(name: str, rows: pd.DataFrame, *keys: Field) -> Listing:
    counts = [Field("changes", "Die changes or set-ups", "count"), Field("pieces", "Pieces", "count")]
    fields = [*keys, *_fields("oee", *FACTORS, "adherence"), *counts, Field("scrap", "Scrap", "count")]
    return Listing.of(name, rows, fields)


def _late_lines(lines: pd.DataFrame) -> Listing:
    late = lines[~lines["on_time"]].iloc[::-1]
    fields = [ORDER, CUSTOMER, PRODUCT, Field("pieces", "Pieces", "count"), Field("due", "Had to leave", "due")]
    fields += [Field("complete", "Complete", "day"), Field("broken", "Promised", "text")]
    return Listing.of(
        "late", late.assign(complete=due_day(late["complete"]), broken=late["promised"].map({True: "yes"})), fields
    )


def _definitions(run: Run) -> Listing:
    left_out = run.manifest["left_out"]
    rows = [
        (measure.label, measure.definition, f"It needs {left_out[name]}." if name in left_out else None)
        for name, measure in MEASURES.items()
        if name in left_out or run.manifest["summary"][name] is not None
    ]
    fields = [Field("a", "Figure", "text"), Field("b", "Definition", "sentence"), Field("c", "Left out", "sentence")]
    return Listing.of("definitions", pd.DataFrame(rows, columns=["a", "b", "c"]), fields)


def _trends(run: Run) -> Iterator[Trend | None]:
    weeks, customers = run.table("weeks").set_index("week"), run.table("customers").dropna(subset="customer")
    together = {"on_time_in_full": ["promises_kept"], "adherence": ["station_adherence"], "oee": [*FACTORS]}
    together["die_changes"] = ["station_setups"]
    for name in (name for name in MEASURES if not any(name in others for others in together.values())):
        lines = weeks[[name, *together.get(name, [])]].rename(columns=lambda own: MEASURES[own].label)
        yield trend(MEASURES[name].label, lines, SPECS[MEASURES[name].kind])
        if name == "on_time_in_full" and len(customers) > 1:
            table = run.table("customer_weeks").pivot(index="week", columns="customer", values=name)
            largest = customers.nlargest(MOST_CUSTOMERS, "lines_due")["customer"]
            yield trend("On time in full, by customer", table.reindex(index=weeks.index, columns=largest), ".1%")
