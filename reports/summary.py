"""A night in a dozen lines, for the terminal, the Prefect UI and notices."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import pandas as pd

from meltplan.data.store import Run
from meltplan.reports.wording import counted, due_time, moment, weight

ORDERS_NAMED = 5


def result(run: Run) -> dict[str, Any]:
    """What the nightly flow returns, and `--json` prints."""
    manifest, page = run.manifest, run.folder / "report.html"
    return {
        "plant": manifest["plant"],
        "as_of": manifest["as_of"],
        "run": run.id,
        "run_dir": str(run.folder),
        "report": str(page) if page.exists() else None,
        "workbook": str(run.folder / "plan.xlsx"),
        **manifest["summary"],
        "attention": order_lines(late_orders(run), ORDERS_NAMED),
        "at_risk": order_lines(orders_at_risk(run), ORDERS_NAMED),
        "notes": list(manifest["notes"]),
        "warnings": list(manifest["warnings"]),
    }


def title(result: Mapping[str, Any]) -> str:
    as_of = datetime.fromisoformat(result["as_of"])
    return f"Plan for {result['plant']} as of {moment(as_of)}"


def facts(result: Mapping[str, Any]) -> dict[str, str]:
    """A line for each topic on which there is something to say."""
    lines = {
        "Orders": _orders(result),
        "Die changes": f"{result['die_changes']:,}",
        "Station set-ups": result.get("station_setups") and f"{result['station_setups']:,}",
        "Overtime": result["overtime_min"] >= 0.5 and counted(result["overtime_min"], "machine minute"),
        "Melt": result["charge_kg"] and _melt(result),
        "Defects": _defects(result),
        "Changed": result["runs_changed"] and f"{counted(result['runs_changed'], 'run')} since the last plan",
        "Cost": _cost(result),
        "Machining": "; ".join(map(_study, result.get("machining", {}).items())),
    }
    return {label: line for label, line in lines.items() if line}


def remarks(result: Mapping[str, Any]) -> list[str]:
    return [*result["notes"], *(f"Warning: {warning}" for warning in result["warnings"])]


def late_orders(run: Run) -> pd.DataFrame:
    """Short order lines and then late ones, the worst first, each with its cause and remedy if they were found."""
    orders = run.table("orders")
    orders = orders[orders["status"].isin(["short", "late"])].sort_values(["short", "days_late"], ascending=False)
    causes = run.table("why_late").reindex(columns=["line", "cause", "remedy"]).set_index("line")
    return orders[["order", "product", "quantity", "due", "status", "ready", "days_late", "short"]].join(causes)


def order_lines(orders: pd.DataFrame, most: int) -> list[str]:
    lines = [
        f"{line['order']} ({line['product']}), due {due_time(line['due'])}: " + _fate(line)
        for line in orders.head(most).to_dict("records")
    ]
    if len(orders) > most:
        lines.append(f"and {len(orders) - most:,} more")
    return lines


def orders_at_risk(run: Run) -> pd.DataFrame:
    """The soonest due first. A run of an earlier release has none."""
    orders = run.table("orders")
    return orders[orders.get("at_risk", pd.Series(False, orders.index))].sort_values("due", kind="stable")


def _fate(line: Mapping[Any, Any]) -> str:
    if line["status"] == "short":
        return f"{counted(line['short'], 'piece')} short"
    if pd.isna(line["ready"]):
        return "late, with no date yet"
    slack = f", at risk with {counted(line['slack_min'], 'minute')} to spare" if line["status"] == "on_time" else ""
    return f"ready {moment(line['ready'])}{slack}"


def _orders(result: Mapping[str, Any]) -> str:
    text = f"{result['orders_on_time']:,} on time, {result['orders_late']:,} late, {result['orders_short']:,} short"
    if result["orders_short"]:
        text += f" (by {counted(result['short'], 'piece')})"
    if result.get("forecasts_behind"):
        text += f"; {result['forecasts_behind']:,} of those behind are only forecast"
    if result["orders_at_risk"]:
        text += f"; {result['orders_at_risk']:,} on time but at risk"
    if result["orders_outside"]:
        text += f"; {result['orders_outside']:,} due later, and not planned yet"
    return text


def _melt(result: Mapping[str, Any]) -> str:
    poured, charged = weight(result["poured_kg"]), weight(result["charge_kg"])
    if result["melt_efficiency"] is None:  # there are no furnaces
        return f"{poured} poured"
    return f"{poured} poured of {charged} charged; mean efficiency {result['melt_efficiency']:.1%}"


def _defects(result: Mapping[str, Any]) -> str:
    scrap = f"{counted(result['defects'], 'piece')} scrapped, {result['recovered']:,.0f} made up"
    alarms = f"; {counted(result['alarms'], 'scrap alarm')}" if result["alarms"] else ""
    return (scrap if result["defects"] else "none reported") + alarms


def _study(named: tuple[str, Mapping[str, Any]]) -> str:
    name, study = named
    remark = ", unchanged" if study["cached"] else ""
    return f"{name} {study['status']}{remark}"


def _cost(result: Mapping[str, Any]) -> str:
    cost, bound = result["cost"], result["bound"]
    if result["status"] == "optimal":
        return f"{cost:,.0f}, which is the lowest possible"
    informative = bound is not None and 0 < round(bound) < round(cost)
    return f"{cost:,.0f}" + (f" (no plan can cost less than {bound:,.0f})" if informative else "")
