"""The shop's rules over several nights: what the log, the workbook and the planner's edits make of them."""

import openpyxl
import pandas as pd
import pytest

from meltplan.data.handback import read_edits, with_pins
from meltplan.data.store import Store
from meltplan.models.errors import InputError
from meltplan.models.ledger.capture import capture
from meltplan.models.tables import PLAN
from meltplan.models.verify import verify
from meltplan.reports.workbook import write_workbook
from tests.nights import changed, defect, night, order, run
from tests.plants import day, outcome, tiny_plant

pytestmark = pytest.mark.slow

PRODUCTS = [{"product": name, "cycle_min": 1, "setup_min": 10, "holding_cost": 0.01} for name in "AB"]


def shop(dies, cavities, settings=None, **tables):
    dies = [{"cycle_min": 1, "setup_min": 10} | die for die in dies]
    routings = [{"die": die["die"], "machine": "M1"} for die in dies]
    tables |= {"products": PRODUCTS, "dies": dies, "cavities": cavities, "routings": routings}
    return tiny_plant(settings={"iterations": 2000, **(settings or {})}, **tables)


def workbook(folder, plant, done):
    stored = Store(folder).publish(
        folder, "nightly", done.tables, {"plant": "shop"}, plant.tables, plant.settings, release=True
    )
    return write_workbook(stored)


@pytest.fixture(scope="module")
def two_dies():
    """80 of A are due on the first day: 20 shots of D2, or 80 of D1."""
    cavities = [{"die": "D1", "product": "A"}, {"die": "D2", "product": "A", "cavities": 4}]
    plan = [run("S1", "A", 20, setup_min=10) | {"die": "D2"}]
    plant = shop([{"die": "D1"}, {"die": "D2"}], cavities, orders=[order("A", 80, 1)], plan=plan)
    return plant, night(plant, 0)


def test_a_log_that_names_no_die_means_the_one_that_was_planned(two_dies):
    plant, first = two_dies
    state = capture(changed(plant, production=[run("S1", "A", 20)]), day(1), first.memory)
    assert (state.plant.products["stock"][0], state.plant.machines["die"][0]) == (80, "D2")


def test_an_edit_chooses_the_die(two_dies, tmp_path):
    plant, first = two_dies
    book = openpyxl.load_workbook(workbook(tmp_path, plant, first))

    def pins(**cells):
        for heading, cell in zip(book["Dispatch"][1], book["Dispatch"][2], strict=True):
            cell.value = cells.get(heading.value, cell.value)
        book.save(tmp_path / "edited.xlsx")
        return read_edits(tmp_path / "edited.xlsx", plant, day(0)).pins

    assert pins().empty
    assert pins(Pin="yes")[["die", "shots"]].to_numpy().tolist() == [["D2", 20]]
    pinned = with_pins(plant, pins(Pin="", Die="d1"))
    assert [violation.rule for violation in verify(pinned, first.schedule).violations] == ["pin"]
    second = night(pinned, 0, first)
    assert second.tables["changes"]["change"][0] == "another die"
    in_s1 = second.schedule.query("shift == 'S1' and shots > 0")
    assert in_s1[["die", "shots"]].to_numpy().tolist() == [["D1", 20]]
    with pytest.raises(InputError, match=r"row 2, column Die: 'D3' cannot cast A on M1\. Type D1 or D2"):
        pins(Die="D3")


def test_the_lists_show_a_family_dies_other_product_and_when_it_came_free_for_its_service(tmp_path):
    # S1 uses up the die's 90 shots. Its service ends in time for S4, which casts the other 40 and the 10 scrapped.
    die = {"die": "PAIR", "service_shots": 90, "service_hours": 40}
    cavities = [{"die": "PAIR", "product": product} for product in "AB"]
    plan = [run("S1", "A", 90, setup_min=10)]
    plant = shop([die], cavities, days=4, orders=[order("B", 90, 4), order("B", 40, 4, "more")], plan=plan)
    first = night(plant, 1)
    plant = changed(plant, production=plan, defects=[defect("S1", "B", 10)])
    sheets = pd.read_excel(workbook(tmp_path, plant, night(plant, 2, first)), None, engine="calamine")
    cast = sheets["Dispatch"][["Shift", "Product", "Also casts", "Shots", "Make-up pieces"]]
    assert cast.to_numpy().tolist() == [["S4", "A", "B", 50, 10]]
    assert sheets["Tool room"][["Die", "Free from", "Service, h"]].to_numpy().tolist() == [["PAIR", day(1), 40]]
    assert sheets["Recovery"]["From"].tolist() == ["Free machine time"]
    assert sheets["Scrap rates"][["Product", "Pieces cast", "Scrap pieces"]].iloc[0].tolist() == ["B", 90, 10]


def test_an_order_that_came_into_stock_after_its_due_time_stays_late():
    orders = [order("A", 90, 1), order("A", 50, 1, "second")]
    plant = tiny_plant(orders=orders, production=[run("S1", "A", 100), run("S2", "A", 40)])
    fates = outcome(capture(plant, day(2)).plant, PLAN.complete())["orders"][["status", "late_pieces", "days_late"]]
    assert fates.to_numpy().tolist() == [["on_time", 0, 0], ["late", 40, 1]]


@pytest.mark.parametrize(("lost_min", "learn", "insert_min"), [(10, True, 15), (38, True, None), (10, False, None)])
def test_a_quick_change_is_learnt_if_the_log_shows_one(lost_min, learn, insert_min):
    # A shift with a die change loses 40 minutes. A quarter of that is rounded up to 0.3 of the 50 that are stated.
    products = [{"product": name, "die": die, "cycle_min": 1, "setup_min": 50} for name, die in ("AX", "BX", "CY")]
    turn = [[("A", 100)], [("A", 50), ("B", 50 - lost_min)], [("B", 30), ("C", 30)]]
    log = [run(f"S{n + 1}", product, shots) for n in range(24) for product, shots in turn[n % 3]]
    plant = tiny_plant(25, products=products, dies=[{"die": "X"}], production=log, settings={"learn_rates": learn})
    learnt = capture(plant, day(24)).plant.dies["insert_min"].dropna().tolist()
    assert learnt == ([pytest.approx(insert_min)] if insert_min else [])
