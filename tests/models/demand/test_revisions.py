from meltplan.models.ledger.capture import capture
from meltplan.models.outcome.schedules import delivery_notes
from tests.models.demand.customers import A, date, release, shipment, supplier
from tests.nights import changed, night, order
from tests.plants import MONDAY

FIRST = release(1, {3: 400, 9: 300, 11: 200, 12: 100}, firm_until=9, received=0, customer="Acme")
# The 400 are on the road, and show as backlog. Day 9 rises, day 11 falls, and day 17 comes into view.
SECOND = release(8, {5: 400, 9: 350, 11: 120, 12: 100, 17: 90}, firm_until=12, received=0, customer="Acme")


def second_night(releases, **tables):
    plant = supplier(days=19, releases=FIRST, **tables)
    later = changed(plant, releases=releases, shipments=[shipment(5, 400)])
    return later, night(later, 7, night(plant, 0))


def test_a_new_release_says_what_it_changes_though_the_old_file_has_gone():
    plant, done = second_night(SECOND)
    changes = done.tables["release_changes"]
    rows = zip((changes["due"] - MONDAY).dt.days, changes["before"], changes["after"], changes["firm"], strict=True)
    assert list(rows) == [(9, 300, 350, True), (11, 200, 120, False), (17, 0, 90, False)]
    assert "changes 1 line inside the firm weeks: A for Acme due 2027-01-12 from 300 to 350." in done.notes
    assert "disagrees" not in done.notes
    said = " ".join(delivery_notes(plant, done.tables))
    assert (
        "50 pieces more and 80 fewer, and add 90 after the old ones' last dates. None of those lines will be late"
        in said
    )
    again = night(plant, 8, done)
    assert len(again.tables["release_changes"]) == 3
    assert "firm weeks" not in again.notes
    assert not list(delivery_notes(plant, again.tables))


def test_a_rise_that_cannot_be_made_shows_its_late_pieces():
    # Days 8 and 9 cast 960 pieces.
    _, done = second_night(release(8, {9: 1000}, received=400, customer="Acme"))
    assert list(done.tables["release_changes"]["late"]) == [40, 0, 0]


def test_a_schedule_that_leaves_the_files_is_not_planned_but_is_missed():
    _, done = second_night([])
    assert done.totals == {}
    assert "Nothing is planned for A for Acme" in done.notes


def test_a_delivery_that_the_customer_never_counted_is_flagged():
    def night_with(received):
        shipments = [shipment(-13, 100), shipment(-2, 50)]
        return night(supplier(releases=release(1, {3: 500}, received=received), shipments=shipments), 0)

    assert "disagrees with our shipments for A (received 90, shipped 150)" in night_with(90).notes
    assert [night_with(received).tables["schedules"]["agrees"].item() for received in (100, 150, 151)] == [
        True,
        True,
        False,
    ]


def test_stock_beyond_the_authorised_days_is_flagged():
    # The firm 100 and the 200 of day 5 are authorised. The stock is 320, and the plan makes it up to 600.
    plant = supplier(
        products=[A | {"stock": 320}],
        releases=release(1, {2: 100, 5: 200, 8: 300}, firm_until=2),
        agreements=[{"product": "A", "authorised_days": 4}],
    )
    done = night(plant, 0)
    assert done.tables["authorised"].to_numpy().tolist() == [["A", 300, 20, 300]]
    assert "authorised: A (20 now, 300 when the plan ends)" in " ".join(delivery_notes(plant, done.tables))


def test_a_shipment_that_may_be_an_orders_is_asked_about():
    orders, shipments = [order("A", 70, delivered=70)], [shipment(1, 70)]
    plant = supplier(releases=release(1, {3: 500}), orders=orders, shipments=shipments)
    assert "may be for SO-A" in " ".join(capture(plant, date(2)).warnings)
