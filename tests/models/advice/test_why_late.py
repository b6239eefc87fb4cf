"""Each plant has one bottleneck, whose size is derived beside it. Shifts have 100 minutes, and a shot takes one."""

import math

import pytest

from meltplan.models.advice.why_late import why_late
from meltplan.models.planning.solve import solve
from meltplan.models.tables import PLAN
from tests.plants import day, outcome, tiny_plant

A = {"product": "A", "cycle_min": 1, "setup_min": 10}
B = A | {"product": "B"}
FURNACE = {"furnace": "F1", "alloy": "Al", "capacity_kg": 100, "ingot_kg": 20}
M1_M2 = [{"machine": "M1"}, {"machine": "M2"}]


def order(quantity, due, product="A"):
    return {"order": f"O-{product}", "product": product, "quantity": quantity, "due": day(due)}


def plant_with(settings=None, **tables):
    return tiny_plant(settings={"iterations": 5_000, **(settings or {})}, **tables)


def runs(*rows):
    """On M1, as (shift, product, setup_min, shots)."""
    keys = ("shift", "product", "setup_min", "shots")
    return PLAN.complete([dict(zip(keys, row, strict=True), machine="M1", position=n) for n, row in enumerate(rows)])


def shifts(crew_min):
    return [
        {"shift": f"S{n + 1}", "start": day(n), "end": day(n + 1), "minutes": 100, "crew_min": minutes}
        for n, minutes in enumerate(crew_min)
    ]


def on_time(plant):
    return (outcome(plant, solve(plant).schedule)["orders"]["status"] == "on_time").all()


def more_minutes(minutes):
    return {"availability": [{"resource": "M1", "shift": "S2", "minutes": 100 + minutes}]}


def worn_die(shots):
    return {"die": "A", "service_shots": 200, "service_hours": 30, "shots_since_service": shots}


def more_melt(kg):
    return {"availability": [{"resource": "F1", "shift": "S1", "capacity_kg": 100 + kg}]}


# The plant; the limit, resource and amount; words of the remedy; and the remedy as a planner would enter it.
BOTTLENECKS = {
    "10 + 250 minutes in 200": (
        {"orders": [order(250, 2)]},
        ("machine", "M1", 60),
        "Give M1 60 more minutes in S2",
        more_minutes,
    ),
    "75 shots of 2 kg from 100 kg: 50 kg is three ingots": (
        {"products": [A | {"alloy": "Al", "shot_kg": 2}], "furnaces": [FURNACE], "orders": [order(75, 1)]},
        ("furnace", "F1", 60),
        "Let F1 melt 60 more kg in S1",
        more_melt,
    ),
    "one die casts 90 of 170, beside an idle machine": (
        {"machines": M1_M2, "orders": [order(170, 1)]},
        ("die", "A", 1),
        "one more copy of die A",
        lambda copies: {"products": [A | {"dies": 1 + copies}]},
    ),
    "the die is in the toolroom": (
        {"downtime": [{"resource": "A", "start": day(0), "end": day(1)}], "orders": [order(50, 1)]},
        ("die", "A", 1),
        "Have die A back for S1",
        lambda _: {"downtime": []},
    ),
    "a change of 50 minutes, by a crew with 20 in each of two shifts": (
        {"products": [A | {"setup_min": 50}], "shifts": shifts([20, 20, 20]), "orders": [order(30, 2)]},
        ("crew", "crew", 10),
        "Give the crew 10 more minutes in S2",
        lambda minutes: {"shifts": shifts([20, 20 + minutes, 20])},
    ),
    "50 shots before a service of 30 hours, and 80 to cast in two days": (
        {"dies": [worn_die(150)], "orders": [order(80, 2)]},
        ("service", "A", 30),
        "Let die A cast 30 more shots before its service",
        lambda shots: {"dies": [worn_die(150 - shots)]},
    ),
    "a pin fills the shift with another product": (
        {
            "products": [A, B],
            "pins": [{"shift": "S1", "machine": "M1", "product": "B", "shots": 90}],
            "orders": [order(50, 1)],
        },
        ("pin", "M1", 1),
        "Unpin B in S1",
        lambda _: {"pins": []},
    ),
}


@pytest.mark.parametrize(("tables", "limit", "words", "remedy"), BOTTLENECKS.values(), ids=BOTTLENECKS)
def test_the_bottleneck_is_named_and_its_remedy_works(tables, limit, words, remedy):
    plant = plant_with(**tables)
    schedule = solve(plant).schedule
    for seconds, check in [(0, "not tried"), (math.inf, "confirmed")]:
        (row,) = why_late(plant, schedule, 0, seconds).to_dict("records")
        assert (row["limit"], row["resource"], row["amount"], row["check"]) == (*limit, check)
        assert row["confirmed"] == (check == "confirmed")
        assert words in row["remedy"] if row["confirmed"] else row["remedy"] == ""
    assert on_time(plant_with(**tables | remedy(row["amount"])))
    assert not on_time(plant_with(**tables | remedy(row["amount"] - 1))) or row["unit"] in ("shifts", "pins")


@pytest.mark.parametrize(
    ("stopped_day", "cause"),
    [(1, "M1 loses time to a stop, and needs 70 more minutes."), (2, "M1 is full, and needs 20 more minutes.")],
)
def test_a_stop_is_named_only_if_it_comes_before_the_order_is_due(stopped_day, cause):
    # 10 + 110 minutes are due on day 1, which has 100, or 50 if M1 stands for half of it.
    stop = {"resource": "M1", "start": day(stopped_day - 1), "end": day(stopped_day - 0.5)}
    plant = plant_with(orders=[order(110, 1)], downtime=[stop])
    (said,) = why_late(plant, solve(plant).schedule, 0, 0)["cause"]
    assert said.endswith(cause)


def test_a_frozen_shift_full_of_work_that_can_wait():
    plant = plant_with(products=[A, B], orders=[order(50, 1), order(90, 3, "B")])
    schedule = runs(("S1", "B", 10, 90), ("S2", "A", 10, 50))
    assert why_late(plant, schedule, 1, 0)["limit"].tolist() == ["frozen"]
    (row,) = why_late(plant, schedule, 1, math.inf).to_dict("records")
    assert (row["limit"], row["confirmed"]) == ("frozen", True)
    assert "frozen_shifts = 0" in row["remedy"]


def test_a_frozen_shift_is_no_cause_if_it_is_full_of_the_same_product():
    schedule = runs(("S1", "A", 10, 90), ("S2", "A", 0, 60))
    (row,) = why_late(plant_with(orders=[order(150, 1)]), schedule, 1, math.inf).to_dict("records")
    assert (row["limit"], row["amount"], row["confirmed"]) == ("machine", 60, True)


def test_lateness_that_is_merely_cheaper_than_a_die_change():
    # B is mounted and due on day 2, and only A, B, in that order, has both on time: one more change, at 100.
    # Instead A's 20 pieces wait two days at 0.5.
    free = {"holding_cost": 0}
    plant = plant_with(
        products=[A | free | {"late_cost": 0.5}, B | free],
        machines=[{"machine": "M1", "mounted": "B"}],
        orders=[order(20, 1), order(150, 2, "B")],
    )
    schedule = runs(("S1", "B", 0, 50), ("S2", "B", 0, 100), ("S3", "A", 10, 20))
    estimate, confirmed = (why_late(plant, schedule, 0, seconds).iloc[0] for seconds in (0, math.inf))
    assert (estimate["limit"], estimate["late_cost"]) == ("cost", 20)
    assert (confirmed["limit"], confirmed["confirmed"], confirmed["cost_change"]) == ("cost", True, pytest.approx(80))
    assert "80 more than being late" in confirmed["cause"]
    assert "1 more die change (100)" in confirmed["cause"]
    (row,) = why_late(plant.with_settings(late_order_cost=30), schedule, 0, math.inf).to_dict("records")
    assert row["amount"] == pytest.approx(50) and "20 for the late pieces, and 30 for the missed date" in row["cause"]


def test_a_remedy_takes_nothing_from_other_orders():
    # 2 × (10 + 70) minutes in 100. B's 70 would do for A, but B is on time and must stay so.
    plant = plant_with(products=[A, B], orders=[order(70, 1), order(70, 1, "B")])
    schedule = runs(("S1", "B", 10, 70), ("S1", "A", 10, 10), ("S2", "A", 0, 60))
    (row,) = why_late(plant, schedule, 0, math.inf).to_dict("records")
    assert (row["order"], row["limit"], row["amount"], row["confirmed"]) == ("O-A", "machine", 60, True)


def test_a_poor_plan_is_blamed_on_the_search():
    (row,) = why_late(plant_with(orders=[order(50, 1)]), runs(("S2", "A", 10, 50)), 0, math.inf).to_dict("records")
    assert (row["limit"], row["confirmed"]) == ("search", True)
    assert "Pin A on M1 at 50 shots in S1" in row["remedy"]


def test_the_papers_objective_is_named_as_the_setting_that_ignores_due_dates():
    metal = {"products": [A | {"alloy": "Al", "shot_kg": 1}], "furnaces": [FURNACE], "orders": [order(50, 1)]}
    plant = plant_with({"objective": "melt_efficiency"}, **metal)
    (row,) = why_late(plant, runs(("S2", "A", 10, 50)), 0, math.inf).to_dict("records")
    assert (row["limit"], row["resource"], row["confirmed"]) == ("setting", "objective", True)


def test_a_remedy_that_the_search_cannot_use_is_not_called_confirmed(monkeypatch):
    monkeypatch.setattr("meltplan.models.advice.remedy.expedite", lambda plan, *_: plan)
    plant = plant_with(orders=[order(150, 1)])
    (row,) = why_late(plant, runs(("S1", "A", 10, 90), ("S2", "A", 0, 60)), 0, math.inf).to_dict("records")
    assert (row["limit"], row["check"], row["confirmed"]) == ("machine", "failed", False)


def test_a_product_that_no_machine_can_cast():
    plant = plant_with(products=[A, B], routings=[{"product": "B", "machine": "M1"}], orders=[order(5, 1)])
    (row,) = why_late(plant, PLAN.complete(), 0, math.inf).to_dict("records")
    assert (row["limit"], row["confirmed"]) == ("routing", False)


def test_the_costliest_come_first_and_one_order_can_be_asked_for():
    plant = plant_with(products=[A, B | {"late_cost": 500}], orders=[order(50, 1), order(50, 1, "B")])
    everything = why_late(plant, PLAN.complete(), 0, 0)
    assert everything[["line", "order"]].to_numpy().tolist() == [[1, "O-B"], [0, "O-A"]]
    assert why_late(plant, PLAN.complete(), 0, 0, "O-A")["order"].tolist() == ["O-A"]
    nothing = why_late(plant_with(), PLAN.complete(), 0, 1)
    assert nothing.empty
    assert dict(nothing.dtypes) == dict(everything.dtypes)
