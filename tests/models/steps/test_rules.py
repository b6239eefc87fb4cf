"""Each rule of the stations on a tiny plant. The plan keeps it, and a plan that was made without it is rejected."""

from typing import NamedTuple

import pandas as pd
import pytest

from meltplan.models.planning.solve import solve
from meltplan.models.verify import verify
from tests.models.steps.lines import A, B, at, line, planned, step, trim, waiting
from tests.nights import order, run
from tests.plants import tiny_plant

pytestmark = pytest.mark.slow

PART, SCREW = {"product": "P", "holding_cost": 0.01}, {"product": "SCREW", "stock": 1_000}
DAYS = [{"shift": f"S{n}", "start": at(n, 6), "end": at(n, 14)} for n in (1, 2, 3)]


def of_a(pieces, steps, **tables):
    """The pieces wait for their first step, and are due on day 1."""
    return line(steps, [order("A", pieces, 1)], 4, stock=[waiting(pieces, 1)], **tables)


def of_both(**facts):
    steps, stock = [trim(**facts), trim(product="B", **facts)], [waiting(100, 1), waiting(100, 1, "B")]
    return line(steps, [order("A", 100, 1), order("B", 100, 1)], 3, products=[A, B], stock=stock)


def assembly(castings):
    bom = [{"product": "P", "component": "A", "quantity": castings}, {"product": "P", "component": "SCREW"}]
    routings = [{"product": "A", "machine": "M1"}]
    return line([trim(product="P")], [order("P", 300, 2)], 4, products=[A, PART, SCREW], bom=bom, routings=routings)


def two_stations(**facts):
    return of_a(800, [step(station=name, cycle_min=1, **facts) for name in ("TRIM", "SAW")])


def evening(resources):
    shift = {"shift": "E1", "start": at(1, 14), "end": at(1, 22), "resources": resources}
    return of_a(540, [trim()], shifts=[DAYS[0], shift, *DAYS[1:]])


class Rule(NamedTuple):
    plant: object
    ready: pd.Timestamp  # of the last order
    without: object  # the plant without the rule, in which it is ready sooner
    broken: str


RULES = {
    # 200 + 100 + 200 + 100 minutes. The second set-up runs on into day 2.
    "a station is set up for each family": Rule(of_both(setup_min=200), at(2, 8), of_both(), "setup"),
    "steps of two families do not share a set-up": Rule(
        of_both(setup_min=200), at(2, 8), of_both(setup_min=200, family="F"), "setup"
    ),
    # One station does 480 a day. The other 320 take 5 hours and 20 minutes.
    "a fixture is at one station in a shift": Rule(
        two_stations(fixtures=1), at(2, 11) + pd.Timedelta(minutes=20), two_stations(), "fixtures"
    ),
    "outside work leaves with the lorry": Rule(
        of_a(50, [step(lead_hours=24, leaves="Wed 10:00")]), at(4, 10), of_a(50, [step(lead_hours=24)]), "lorry"
    ),
    "a lead time follows the work": Rule(of_a(60, [trim(lead_hours=30)]), at(2, 13), of_a(60, [trim()]), "lead"),
    # Four pieces fit into a shift, and its last 60 minutes are lost.
    "a piece is done inside one shift": Rule(
        of_a(5, [trim(105)]), at(2, 7) + pd.Timedelta(minutes=45), of_a(5, [trim(96)]), "minutes"
    ),
    # S1 casts 480 for 240 parts. The other 60 wait for S2's castings.
    "a part takes its components": Rule(assembly(2), at(3, 7), assembly(1), "pieces"),
    "a station works only its own shifts": Rule(evening("M1"), at(2, 7), evening("M1; TRIM"), "minutes"),
    "a station has only the overtime that it is given": Rule(
        of_a(540, [trim()]), at(2, 7), of_a(540, [trim()], stations=[{"station": "TRIM", "overtime_min": 90}]), "times"
    ),
    "only a step with a fastest time is run faster": Rule(
        of_a(540, [trim()]), at(2, 7), of_a(540, [trim(fastest_min=0.5, speed_cost=0.01)]), "routing"
    ),
}


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_the_plan_keeps_the_rule_and_the_verifier_knows_it(rule):
    assert planned(rule.plant).tables["orders"]["ready"].max() == rule.ready
    free = planned(rule.without)
    assert free.tables["orders"]["ready"].max() < rule.ready
    found = verify(rule.plant, free.schedule, step_plan=free.tables["step_plan"]).violations
    assert rule.broken in {violation.rule for violation in found}


def test_a_station_is_set_up_while_it_waits_for_the_castings():
    # The die change costs the usual 100.
    done = planned(line([trim(setup_min=120, setup_cost=50)], [order("A", 480, 2)]))
    work = done.tables["step_plan"].groupby("shift")[["setup_min", "pieces"]].sum()
    assert (work.to_numpy().tolist(), done.costs["setup"], done.costs["late"]) == ([[120, 0], [0, 480]], 150, 0)


@pytest.mark.parametrize(("setup_cost", "lots"), [(100, 2), (0.1, 3)])
def test_a_lot_is_made_early_only_if_that_is_cheaper_than_a_set_up(setup_cost, lots):
    # P is wanted on days 1 and 5, and Q in between. Holding 100 of P for four days costs 4 more than holding castings.
    parts = [PART | {"product": name, "holding_cost": 0.02} for name in "PQ"]
    steps = [trim(product=name, setup_min=30, setup_cost=setup_cost) for name in "PQ"]
    orders = [order("P", 100, 1), order("Q", 100, 3), order("P", 100, 5, "again")]
    tables = {
        "bom": [{"product": name, "component": "A"} for name in "PQ"],
        "routings": [{"product": "A", "machine": "M1"}],
    }
    done = planned(line(steps, orders, products=[A | {"stock": 300}, *parts], **tables))
    assert (len(done.tables["step_lots"]), done.costs["late"]) == (lots, 0)


@pytest.mark.parametrize(("speed_cost", "late_pieces"), [(0.01, 0), (1_000, 60)])
def test_a_step_is_run_faster_only_if_that_is_cheaper_than_being_late(speed_cost, late_pieces):
    done = planned(of_a(540, [trim(fastest_min=0.5, speed_cost=speed_cost)]))
    faster = done.tables["step_plan"].query("faster")["pieces"].sum()
    assert (done.tables["orders"]["late_pieces"].sum(), faster >= 120) == (late_pieces, not late_pieces)
    assert done.costs["speed"] == pytest.approx(faster * speed_cost)


def test_a_pin_holds_at_a_station():
    pin = {"shift": "S1", "machine": "TRIM", "product": "A", "step": "1", "pieces": 70, "shots": 0}
    plant = of_a(100, [trim()], pins=[pin])
    assert planned(plant).tables["step_plan"].groupby("shift")["pieces"].sum().to_dict() == {"S1": 70, "S2": 30}
    free = planned(of_a(100, [trim()]))
    assert [one.rule for one in verify(plant, free.schedule, step_plan=free.tables["step_plan"]).violations] == ["pin"]


def two_presses(crews):
    products = [{"product": name, "cycle_min": 1, "setup_min": 60} for name in "AB"]
    return tiny_plant(
        settings={"iterations": 2_000},
        products=products,
        machines=[{"machine": "M1"}, {"machine": "M2"}],
        routings=[{"product": "A", "machine": "M1"}, {"product": "B", "machine": "M2"}],
        shifts=[shift | {"crews": crews} for shift in DAYS],
        orders=[order("A", 420, 1), order("B", 360, 1)],
    )


def test_one_crew_changes_one_die_at_a_time():
    # A needs all of its shift. B can wait an hour for the crew.
    done = planned(two_presses(1))
    assert done.shots == {("S1", "A"): 420, ("S1", "B"): 360}
    assert done.tables["schedule"]["start"].tolist() == [at(1, 6), at(1, 7)]
    at_once = pd.DataFrame([run("S1", "A", 420, 60), run("S1", "B", 360, 60, machine="M2")]).assign(start=at(1, 6))
    assert "crews" in {violation.rule for violation in verify(two_presses(1), at_once).violations}


def test_a_plan_with_steps_is_not_called_optimal_for_its_castings_alone():
    # TRIM does 120 a day from day 2, so half of the order is a day late.
    solved = solve(line([trim(4)], [order("A", 240, 2)], products=[A | {"late_cost": 5}]))
    assert solved.status == "feasible"
    assert 120 * 5 <= solved.bound < solved.cost
