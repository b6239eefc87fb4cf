"""A backtest for people: the plant beside meltplan."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from meltplan.data.store import Run
from meltplan.reports import gantt
from meltplan.reports.history import write
from meltplan.reports.history.trends import trend
from meltplan.reports.listing import CUSTOMER, ORDER, PRODUCT, WEEK, Field, Listing
from meltplan.reports.wording import counted

SIDES = {"actual": "The plant", "planned": "meltplan"}
RESULTS = {
    "orders_on_time": "Order lines on time",
    "orders_late": "Order lines late",
    "days_late": "Days late, added up",
    "die_changes": "Die changes",
    "insert_changes": "Product changes within a die",
    "station_setups": "Station set-ups",
    "mean_stock": "Mean stock, pieces",
    "overtime_min": "Overtime, minutes",
    "good_pieces": "Good castings",
    "pieces_to_make": "Pieces still to make for known orders",
}
IF_ANY = ("insert_changes", "station_setups")
CHARTED = ("orders_late", "die_changes", "mean_stock", "good_pieces")


def write_backtest(run: Run) -> None:
    summary, weeks, orders = run.manifest["summary"], run.table("weeks"), run.table("orders")
    sides = [Field(side, label, "measure") for side, label in SIDES.items()]
    names = [Field(name, label, "count") for name, label in RESULTS.items()]
    ready = [Field(f"{side}_ready", f"Ready: {label}", "time") for side, label in SIDES.items()]
    ready = [ORDER, CUSTOMER, PRODUCT, Field("pieces", "Pieces", "count"), Field("due", "Due", "due"), *ready]
    who = orders["actual_on_time"].map({True: SIDES["planned"], False: SIDES["actual"]})
    late = orders.assign(who=who.where(orders["actual_on_time"] != orders["planned_on_time"], "Both"))
    late = late[~(orders["actual_on_time"] & orders["planned_on_time"])]
    notes = [*run.manifest["warnings"], check_sentence(summary["check"]), *run.manifest["notes"]]
    sheets = {
        "Results": Listing.of("results", pd.DataFrame(results(summary)), [Field("figure", "Figure", "text"), *sides]),
        "Weeks": Listing.of("", weeks.replace({"side": SIDES}), [WEEK, Field("side", "Planner", "text"), *names]),
        "Late lines": Listing.of("late", late, [*ready, Field("who", "Late for", "text")]),
        "Notes": Listing.of("", pd.DataFrame({"note": notes}), [Field("note", "Note", "sentence")]),
    }
    by_side = weeks.pivot(index="week", columns="side").rename(columns=SIDES, level="side")
    trends = [trend(RESULTS[name], pd.DataFrame(by_side[name]), ",.0f") for name in CHARTED]
    check = check_sentence(summary["check"])
    write(run, sheets, headline=headline(summary), check=check, trends=trends, weeks=list(_gantts(run)))


def results(summary: Mapping[str, Any]) -> list[dict[str, object]]:
    shown = (name for name in RESULTS if name not in IF_ANY or any(summary[side][name] for side in SIDES))
    return [{"figure": RESULTS[name], **{side: summary[side][name] for side in SIDES}} for name in shown]


def headline(summary: Mapping[str, Any]) -> str:
    ours, theirs = (summary[side]["orders_on_time"] for side in ("planned", "actual"))
    lines = counted(theirs + summary["actual"]["orders_late"], "order line")
    return f"Of {lines}, meltplan would have had {ours:,} on time. The plant had {theirs:,}"


def check_sentence(check: Mapping[str, Any]) -> str:
    return (
        f"On the same floor, the plant's own runs give {check['replayed']:,} good castings, where its log has "
        f"{check['logged']:,}. That is {check['error']:+.1%}, and so {'within' if check['passed'] else 'outside'} 5%."
    )


def _gantts(run: Run) -> Iterator[dict[str, gantt.Week]]:
    """Each week's two charts."""
    shifts, work, downtime = run.table("shifts"), run.table("work").dropna(subset="machine"), run.input("downtime")
    machines = [name for name in run.input("machines")["machine"] if name in set(work["machine"])]
    machines += sorted(set(work["machine"]) - set(machines))
    stops = [gantt.Stop(*row) for row in downtime[["resource", "start", "end"]].itertuples(index=False)]
    runs = {side: _timed(work[work["side"] == side].merge(shifts)) for side in SIDES}
    for _, own in shifts.groupby(shifts["start"].dt.to_period("W")):
        yield {label: gantt.page(own, gantt.lanes(own, machines, runs[side], stops)) for side, label in SIDES.items()}


def _timed(work: pd.DataFrame) -> pd.DataFrame:
    """A log has no times. Runs follow each other at their stated minutes, drawn tighter if those overfill the shift."""
    slot, minutes = [work["shift"], work["machine"]], work["setup_min"] + work["work_min"]
    minute = (work["end"] - work["start"]) / minutes.groupby(slot).transform("sum").clip(lower=work["minutes"]).clip(1)
    end = work["start"] + minute * minutes.groupby(slot).cumsum()
    return work.assign(
        start=end - minute * minutes,
        casting_start=end - minute * work["work_min"],
        end=end,
        position=range(len(work)),
        shots=work["cycles"],
        good=work["pieces"] - work["scrap"],
        colour=work["product"].map(gantt.colour),
        **dict.fromkeys(["warmup_shots", "behind", "make_up", "pinned"], False),
    )
