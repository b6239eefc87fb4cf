"""What leaves the plant comes off the stock once, whether the orders tell of it, the shipments, or both."""

import pytest

from tests.models.ledger.books import Night
from tests.nights import changed, order, run
from tests.plants import day, tiny_plant

ORDER = order("A", 100, 2)


def plant(basis="opening", stock=200, **tables):
    products = [{"product": "A", "cycle_min": 1, "setup_min": 10, "stock": stock}]
    return tiny_plant(12, products=products, settings={"stock_basis": basis}, **{"orders": [ORDER]} | tables)


def shipment(days, quantity, order=None, **more):
    return {"date": day(days), "product": "A", "quantity": quantity, "order": order, **more}


def open_line(pieces):
    return ORDER | {"quantity": pieces, "open_quantity": pieces}


@pytest.mark.parametrize("first_night", [False, True])
@pytest.mark.parametrize(
    ("line", "shipments", "stock", "owed"),
    [
        (ORDER, [shipment(1.5, 40, "SO-A")], 160, 60),
        (ORDER | {"delivered": 40}, [shipment(1.5, 40, "SO-A")], 160, 60),
        (ORDER | {"delivered": 40}, [shipment(1.5, 40)], 160, 60),
        (ORDER | {"delivered": 40}, [shipment(1.5, 40, "SO-A"), shipment(2.5, 10, "SO-A")], 150, 50),
        (ORDER | {"status": "delivered"}, [shipment(1.5, 100, "SO-A")], 100, 0),
        (ORDER, [shipment(1.5, 40, "SO-A"), shipment(2.5, -15, "SO-A")], 175, 75),
        (ORDER, [shipment(3.5, 40, "SO-A")], 200, 100),  # it has yet to leave
    ],
)
def test_the_same_pieces_in_the_orders_and_the_shipments_count_once(first_night, line, shipments, stock, owed):
    last = None if first_night else Night(plant(), 0)
    for _ in range(2):
        last = Night(plant(orders=[line], shipments=shipments), 3, last)
        assert (last.stock, last.owed, last.warnings) == (stock, [owed], "")


@pytest.mark.parametrize("shown", [100, 60])
def test_an_open_quantity_falls_by_a_shipment_once(shown):
    first = Night(plant(orders=[open_line(100)]), 0)
    second = Night(plant(orders=[open_line(shown)], shipments=[shipment(0.5, 40, "SO-A")]), 1, first)
    third = Night(plant(orders=[open_line(60)]), 2, second)
    assert [(night.stock, night.owed) for night in (second, third)] == [(160, [60])] * 2


def test_a_shipment_from_before_the_first_shift_delivers_its_order_and_leaves_the_opening_stock():
    tonight = Night(plant(shipments=[shipment(-3, 30, "SO-A"), shipment(0, 20, "SO-A")]), 1)
    assert (tonight.stock, tonight.owed) == (180, [50])


def test_shipments_for_a_schedule_add_to_those_for_orders_and_stay_when_the_export_drops_them():
    releases = [{"product": "A", "issued": day(0), "due": day(5), "quantity": 500}]
    tables = {"releases": releases, "orders": [ORDER | {"delivered": 30}]}
    first = Night(plant(shipments=[shipment(0, 50), shipment(1, 5)], **tables), 2, Night(plant(), 0))
    corrected = Night(plant(shipments=[shipment(1, 7), shipment(2, 10)], **tables), 3, first)
    emptied = Night(plant(**tables), 4, corrected)
    assert [night.stock for night in (first, corrected, emptied)] == [200 - 30 - 55, *[200 - 30 - 67] * 2]


def test_a_shipment_that_no_order_claims_is_pointed_out():
    tonight = Night(plant(shipments=[shipment(1, 40)]), 2)
    assert (tonight.stock, tonight.owed) == (160, [100])
    assert "no order shows them as delivered: 40 pieces of A" in tonight.warnings


def test_the_history_of_a_blanket_order_does_not_deliver_its_open_line():
    history = [shipment(-days, 100, "SO-A") for days in (7, 14, 21)]
    first = Night(plant("current", shipments=history), 1)
    second = Night(plant("current", shipments=[*history, shipment(1.5, 30, "SO-A")]), 2, first)
    assert (first.owed, second.owed) == ([100], [70])


@pytest.mark.parametrize(
    ("left", "exported", "stock"),
    [(1.3, 1.2, 160), (1.3, 1.4, 200), (1, 1.1, 160), (1, 1.9, 200), (2, 2.1, 200)],
)
def test_a_current_stock_loses_what_left_after_its_export_and_a_bare_date_means_noon(left, exported, stock):
    tables = {"orders": [ORDER | {"delivered": 40}], "shipments": [shipment(left, 40, "SO-A")]}
    assert Night(plant("current", **tables), 2.1, stock=exported).stock == stock


def test_a_stock_export_that_stops_arriving_loses_each_nights_deliveries():
    last, stocks = None, []
    for days, delivered in enumerate((10, 30, 30, 70), 1):
        last = Night(plant("current", orders=[order("A", 100, 9, delivered=delivered)]), days, last, stock=1)
        stocks.append(last.stock)
    assert stocks == [200, 180, 180, 140]


@pytest.mark.parametrize(
    ("due", "delivered", "stock"),
    [
        (-60, 150, 200),
        (0.5, 150, 50),
        (0.5, 700, 200),
        (2, 150, 50),
    ],
)
def test_a_delivered_order_that_appears_later_left_after_the_opening_only_if_it_can_have(due, delivered, stock):
    old = order("A", delivered, due, "old", status="delivered")
    tonight = Night(plant(orders=[old, ORDER]), 2, Night(plant(), 1))
    assert (tonight.stock, "old" in tonight.warnings) == (stock, due == 0.5)


def test_a_due_order_that_leaves_the_table_while_open_draws_a_warning():
    first = Night(plant(production=[run("S1", "A", 10)]), 1)
    assert "taken as cancelled: SO-A" in Night(changed(first.books.whole, orders=[]), 3, first).warnings
