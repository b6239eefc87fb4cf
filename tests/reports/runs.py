"""Runs for the tests of the page, the workbook and the hand-back, with schedules that can be worked out by hand."""

import pandas as pd

from meltplan.data.store import Store
from meltplan.models.tables import PLAN
from tests.plants import day, outcome, tiny_plant

FORMULA, SCRIPT, QUOTES = "=1+1", "</script><script>document.title='run'</script>", "\"'><img src=//example.invalid>&A"


def schedule(*rows):
    return PLAN.complete(pd.DataFrame(rows, columns=["shift", "machine", "position", "product", "setup_min", "shots"]))


def publish(folder, plant, runs, /, kind="nightly", tables=None, **manifest):
    tables = outcome(plant, runs) | {name: pd.DataFrame(rows) for name, rows in (tables or {}).items()}
    manifest = {"plant": "Test works"} | manifest
    return Store(folder / "store").publish(folder, kind, tables, manifest, plant.tables, plant.settings, release=True)


def shop(a="A", b="B", c="00123", m1="M1", m2="M2", furnace="F1", order="O1", **tables):
    """Three daily shifts of 100 minutes and 300 kg. A shot takes a minute and 2 kg, and a die change 10 minutes.

    The first order is on time; O2 gets the last of its 120 pieces on day 2, a day late; O3 gets 30 of 50; O4 is due
    after the horizon. The die change to `c` straddles S2 and S3.
    """
    plant = tiny_plant(
        products=[{"product": p, "cycle_min": 1, "setup_min": 10, "alloy": "Al", "shot_kg": 2} for p in (a, b, c)],
        machines=[{"machine": m1}, {"machine": m2}],
        routings=[{"product": p, "machine": m} for p, m in ((a, m1), (a, m2), (b, m2), (c, m1), (c, m2))],
        furnaces=[{"furnace": furnace, "alloy": "Al", "capacity_kg": 300, "ingot_kg": 25}],
        orders=[
            {"order": order, "product": a, "quantity": 40, "due": day(1)},
            {"order": "O2", "product": b, "quantity": 120, "due": day(1)},
            {"order": "O3", "product": c, "quantity": 50, "due": day(3)},
            {"order": "O4", "product": a, "quantity": 10, "due": day(30) + pd.Timedelta(hours=12)},
        ],
        **tables,
    )
    return plant, schedule(
        ("S1", m1, 1, a, 10, 40),
        ("S1", m2, 1, b, 10, 90),
        ("S2", m1, 1, c, 4, 0),
        ("S2", m2, 1, b, 0, 30),
        ("S3", m1, 1, c, 6, 30),
    )


def night_tables(product="B", machine="M2", text="porosity"):
    """What a night adds to the run of `shop`, all of it about one die."""
    die = {"product": product, "machine": machine}
    sample = die | {"pieces": 100, "centre": 0.02, "upper": 0.1}
    return {
        "why_late": [{"line": 1, "limit": "machine", "cause": f"Cause: {text}.", "remedy": text, "check": "confirmed"}],
        "changes": [die | {"shift": "S2", "change": "resized", "shots_before": 10, "shots_after": 30}],
        "control_chart": [
            sample | {"shift": "R1", "end": day(-1), "scrap": 12, "rate": 0.12, "signal": "spike", "active": False},
            sample | {"shift": "R2", "end": day(0), "scrap": 20, "rate": 0.2, "signal": "spike", "active": True},
        ],
        "defects": [
            die
            | {"defect": name, "shift": "R2", "quantity": 20, "reason": text, "kind": "scrap", "new": new}
            | {"recovered": 20, "open": 0}
            for name, new in (("D1", False), ("D2", True))
        ],
        "recovery": [
            die
            | {"defect": "D2", "defect_shift": "R2", "shift": "S2", "quantity": 20, "method": "residue", "new": True}
        ],
        "pareto": [{"reason": text, "quantity": 40, "share": 1.0, "cumulative": 1.0}],
    }


def awkward_run(folder):
    """Every name and sentence is something that a spreadsheet or a browser would like to run."""
    plant, runs = shop(
        a=FORMULA, b=SCRIPT, c=QUOTES, m1="@SUM(A1)", m2=SCRIPT, furnace="{=1+1}", order="http://x.invalid"
    )
    tables = night_tables(SCRIPT, SCRIPT, QUOTES)
    return plant, publish(folder, plant, runs, tables=tables, plant=SCRIPT, notes=[FORMULA], warnings=[SCRIPT])
