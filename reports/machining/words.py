"""What each study found, in a few sentences and one table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from meltplan.models.machining.study import Tables
from meltplan.reports.wording import counted, moment

HEADINGS = {
    "tolerance": "Tolerances and yield",
    "features": "Order of features",
    "cell": "Machining cell",
    "speed": "Sequence and cutting speeds",
}
MOST_NAMED = 4


def describe(name: str, tables: Tables, summary: Mapping[str, Any]) -> tuple[str, pd.DataFrame]:
    tell = {"tolerance": _tolerance, "features": _features, "cell": _cell, "speed": _speed}[name]
    sentences, columns = tell(tables, summary["cost"])
    proof = ["No plan costs less."] if summary["status"] == "optimal" else []
    return " ".join([*sentences, *proof]), pd.DataFrame(columns).dropna(axis="columns", how="all")


def _speed(tables: Tables, cost: float) -> tuple[list[str], dict[str, Any]]:
    jobs = tables["jobs"]
    early, late, failure = jobs[["earliness", "lateness", "failure"]].sum()
    sentences = [
        f"The cost is {cost:,.2f}: earliness {early:,.2f}, lateness {late:,.2f} and failures {failure:,.2f}.",
        f"Of {counted(len(jobs), 'job')}, {(jobs['late_min'] > 0).sum() or 'none'} will be late.",
    ]
    if "start" in jobs:
        times = {"Pieces": jobs["quantity"], "Start": jobs["start"].map(moment), "End": jobs["end"].map(moment)}
    else:
        times = {f"{name.title()}, min": jobs[f"{name}_min"].round(2) for name in ("start", "end", "due")}
    return sentences, {
        "Job": jobs["job"],
        **times,
        "Speed, m/min": jobs["speed"].round(1),
        "Late, min": jobs["late_min"].round(2),
        "Cost": jobs["cost"].round(2),
    }


def _cell(tables: Tables, cost: float) -> tuple[list[str], dict[str, Any]]:
    parts, stations = tables["parts"], tables["stations"].dropna(subset="utilisation")
    sentences = [f"Tools cost {cost:,.2f} per hour."]
    for _, busiest in stations.nlargest(1, "utilisation").iterrows():
        sentences.append(f"The busiest station is {busiest['station']}, at {busiest['utilisation']:.0%}.")
    return sentences, {
        "Part": parts["part"],
        "Target per hour": parts["target_per_hour"].round(2),
        "Made per hour": parts["per_hour"].round(2),
        "Pallets": parts["pallets"],
        "Release delay, min": parts["release_delay_min"].round(1),
        "Cost per part": parts["cost_per_part"].round(2),
        "Cost of one more per hour": parts["marginal_cost"].round(2),
    }


def _features(tables: Tables, cost: float) -> tuple[list[str], dict[str, Any]]:
    steps = tables["sequence"]
    counts = [(steps["new_setup"].sum(), "set-up"), (steps["tool_change"].sum(), "tool change")]
    counts.append((steps["machine_change"].sum(), "machine change"))
    changes = ", ".join(counted(count, noun) for count, noun in counts if count)
    return [f"{counted(len(steps), 'feature')} in {cost:,.2f} minutes, with {changes}."], {
        **{name.title(): steps[name] for name in ("part", "feature", "machine", "direction", "tool")},
        "Set-up": steps["setup"],
        "Changes, min": steps["change_min"].round(2),
        "Cutting, min": steps["time_min"].round(2),
    }


def _tolerance(tables: Tables, cost: float) -> tuple[list[str], dict[str, Any]]:
    steps, limits, worst = tables["steps"], tables["limits"], tables["parts"].sort_values("yield").iloc[0]
    scrap = steps["scrap_cost"].sum()
    chains = limits["name"][limits["binding"] & (limits["kind"] == "chain")].tolist()
    sentences = [
        f"One of each part costs {cost:,.3f}" + (f", of which {scrap:,.3f} is scrap." if scrap else "."),
        f"The lowest yield is {worst['yield']:.1%}, of {worst['part']}.",
    ]
    if chains:
        more = f" and {len(chains) - MOST_NAMED} more" if len(chains) > MOST_NAMED else ""
        sentences.append(f"These tolerance chains are at their limit: {', '.join(chains[:MOST_NAMED])}{more}.")
    if len(needed := tables.get("castings_needed", pd.DataFrame())):
        sentences.append(
            f"{needed['ordered'].sum():,.0f} parts on order take {needed['castings'].sum():,.0f} castings."
        )
    return sentences, {
        **{name.title(): steps[name] for name in ("part", "dimension", "step", "process")},
        "Tolerance": steps["tolerance"].map("±{:.3g}".format),
        "Scrap": steps["scrap"].map("{:.1%}".format),
        "Yield so far": steps["yield"].map("{:.1%}".format),
        "Cost": steps["cost"].round(2),
    }
