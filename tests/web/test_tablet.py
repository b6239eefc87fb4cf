"""The floor page in Chromium, on a network that fails. It is 10:00 on day 1, and M1 is casting its 100 shots of A."""

import pytest

from meltplan.data import inbox
from tests.foundry import on_day, shift_start

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=120_000)
pytestmark = pytest.mark.slow

TABLET = {"viewport": {"width": 1024, "height": 768}, "has_touch": True}


@pytest.fixture
def board(open_board):
    return open_board(f"{on_day(1)}T10:00")


def enter(page, kind, number):
    page.locator(f"#enter [value={kind}]:visible").tap()
    for digit in str(number):
        page.get_by_role("button", name=digit, exact=True).tap()
    page.locator("#entry .primary").tap()


def kept(board, kind, column):
    return inbox.entries(board.store, board.plant, kind)[column].tolist()


def test_scrap_whose_answer_is_lost_counts_once_and_is_made_up(board, visit):
    page = visit(board, "floor", service_workers="block", **TABLET)
    page.get_by_role("link", name="M1").tap()
    expect(page.locator("#now > strong")).to_have_text("A")

    page.route("**/entries/*", lambda route: (route.fetch(), route.abort()))
    enter(page, "scrap", 20)
    expect(page.locator(".entry .status")).to_have_text(["Waiting"])
    enter(page, "scrap", 20)
    expect(page.locator("#entry .refusal")).to_contain_text("The same entry is waiting")
    sizes = [control.bounding_box() for control in page.locator("dialog .button:visible").all()]
    assert all(size["height"] >= 56 for size in sizes)
    page.get_by_role("button", name="Cancel").tap()
    page.unroute_all(behavior="wait")

    expect(page.locator(".entry")).to_have_text([f"Saved 20 scrap of A20 made up on M1, from {shift_start(2)}Change"])
    expect(page.locator("#changes li")).to_have_text([f"{shift_start(2)}, A: 50 → 70"])
    assert (kept(board, "defects", "quantity"), board.runs[0]) == ([20], "S2 M1 A 70")


def test_entries_made_while_a_request_hangs_are_shown_as_waiting_and_all_arrive(board, visit):
    board.night, hung = lambda *_: None, []
    page = visit(board, "floor?machine=M1", service_workers="block", **TABLET)
    page.route("**/entries/*", lambda route: hung.append(route), times=1)
    enter(page, "shots", 55)
    enter(page, "stop", 30)
    expect(page.locator("#unsent")).to_have_text("Waiting to be sent: 2")

    expect(page.locator(".entry .status")).to_have_text(["Saved", "Saved"])
    expect(page.locator("#now .banner")).to_contain_text("10:30")
    assert (len(hung), kept(board, "counts", "shots"), len(kept(board, "stops", "entry"))) == (1, [55], 1)


def test_the_page_its_language_and_its_entries_outlast_a_reload_with_no_network(board, visit):
    board.night = lambda *_: None
    page = visit(board, "floor?machine=M1", **TABLET)
    page.get_by_label("Language").select_option("de")
    expect(page.locator("#now h2")).to_have_text("Jetzt")
    page.evaluate("navigator.serviceWorker.ready.then(() => true)")
    page.context.set_offline(True)
    enter(page, "scrap", 90)
    page.reload()

    expect(page.locator("#banners")).to_contain_text("Keine Verbindung")
    expect(page.locator("#now > strong")).to_have_text("A")
    expect(page.locator(".entry .status")).to_have_text(["Wartet"])
    page.context.set_offline(False)
    expect(page.locator("#verdict")).to_contain_text("90 Ausschussteile von etwa 100")
    assert kept(board, "defects", "quantity") == []
    page.get_by_role("button", name="Ja, speichern").tap()
    expect(page.locator(".entry .status")).to_have_text(["Gespeichert"])
    assert kept(board, "defects", "quantity") == [90]


@pytest.mark.parametrize(("made", "held", "said"), [(80, 30, "80 pieces of A"), (1, 1, "1 piece of A")])
def test_a_station_enters_pieces_and_puts_some_on_hold_and_releases_them(open_shop, visit, made, held, said):
    board = open_shop(f"{on_day(2)}T13:00")
    board.night = lambda *_: None
    page = visit(board, "floor", **TABLET)
    page.get_by_role("link", name="CNC").tap()
    expect(page.locator("#now > strong")).to_have_text("A, mill")
    enter(page, "shots", made)
    enter(page, "hold", held)
    expect(page.locator(".entry strong")).to_have_text([said, f"{held} of A on hold"])
    page.get_by_role("button", name="Release").tap()
    expect(page.locator(".entry strong")).to_have_text([said])
    assert (kept(board, "counts", "step"), [ready.hour for ready in kept(board, "holds", "ready")]) == (["10"], [13])


def test_just_after_a_shift_has_begun_a_count_is_taken_for_the_last(open_board, visit):
    board = open_board(f"{on_day(2)}T06:10")
    page = visit(board, "floor?machine=M1", **TABLET)
    enter(page, "shots", 95)
    expect(page.locator(".entry .status")).to_have_text(["Saved"])
    assert kept(board, "counts", "shift") == ["S1"]
