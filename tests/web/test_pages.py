"""The pages in Chromium. Every test also fails on a script error, or a request to another server."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack

import httpx
import pytest

from meltplan.cli.server import free_port
from meltplan.web.guard import Access
from meltplan.web.server import serving
from tests.foundry import on_day, shift_start, write_orders

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=120_000)
pytestmark = pytest.mark.slow

TABLET = {"viewport": {"width": 1024, "height": 768}, "has_touch": True}
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def visit(browser):
    """Takes a board to serve from this process, or the address of one."""
    faults = []
    with ExitStack() as stack:

        def visit(board, path="", **options):
            url = board
            if not isinstance(board, str):
                listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
                url = stack.enter_context(serving(board.editor, Access(), listener))
            page = stack.enter_context(browser.new_page(**options))
            page.set_default_timeout(120_000)
            page.on("pageerror", faults.append)
            page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
            page.goto(url + path)
            return page

        yield visit
    assert faults == []


def lot(page, product):
    return page.locator(f".lot[title^='{product}:']")


def drag(page, product, machines_down, shifts):
    box, lane = lot(page, product).bounding_box(), page.locator(".lane").first.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + shifts * lane["width"] / 4, y + machines_down * lane["height"], steps=3)


def test_a_dragged_lot_is_released_through_prefect_and_outlasts_the_next_night(board, visit, prefect_server):
    where = [board.plant, "--store", board.store.folder, "--as-of", board.source.as_of, "--port", str(free_port())]
    with subprocess.Popen(
        [sys.executable, "-m", "meltplan.cli", "board", *where, "--json"], stdout=subprocess.PIPE
    ) as cli:
        try:
            url = json.loads(b"".join(iter(lambda: cli.stdout.readline() or b"}\n", b"}\n")) + b"}")["board"]
            page = visit(url)
            outcome = page.locator("#outcome")

            drag(page, "A", 1, 0)
            expect(page.locator(".unable th")).to_have_text(["M2"])
            page.mouse.up()
            expect(outcome).to_contain_text("M2 cannot take die A")
            drag(page, "A", 0, 2)  # past B, which takes its place
            page.mouse.up()
            expect(outcome).to_contain_text("Now late: 1 O1")
            page.get_by_role("button", name="Undo").click()
            expect(outcome).to_contain_text("Now on time: 1 O1")

            drag(page, "B", 1, -1)
            page.mouse.up()
            expect(outcome).to_contain_text("to M2, shift S2")
            lot(page, "A").press("Delete")
            expect(page.locator("#figure-short .value")).to_have_text("1+1")
            page.get_by_role("button", name="Improve").click()  # A goes where it is not kept out: days 3 and 4
            expect(outcome).to_contain_text("Less late: 1 O1")
            page.get_by_role("button", name="Accept").click()
            expect(page.locator("#edit-count")).to_have_text("3")

            page.reload()
            page.locator("#release").click()
            page.get_by_label("Note").fill(MARKUP)
            page.keyboard.press("Enter")
            expect(outcome).to_have_text("Verified, and released as plan 2.")
            page.get_by_role("button", name="History").click()
            expect(page.locator("#runs-panel")).to_contain_text(f"From the board: {MARKUP}")
        finally:
            cli.send_signal(signal.SIGTERM)
    assert "S2 M2 B 50" in board.runs
    links = httpx.post(f"{prefect_server}/artifacts/filter", json={"artifacts": {"key": {"any_": ["north-board"]}}})
    assert f"[Open the planning board](<{url}>)" in [artifact["data"] for artifact in links.json()]

    write_orders(board.plant, b=20)
    board.night(f"{on_day(1)}T20:00")
    assert "S2 M2 B 50" in board.runs


def test_the_board_from_the_keyboard(board, visit):
    page = visit(board)
    outcome, press = page.locator("#outcome"), page.keyboard.press

    def keys(sequence, then):
        for key in sequence.split():
            press(key)
        expect(outcome).to_contain_text(then)

    expect(lot(page, "A")).to_be_visible()
    press("/")
    page.keyboard.type("o2")
    press("Enter")
    expect(lot(page, "B")).to_be_focused()
    expect(lot(page, "A")).to_have_class("lot faded")
    expect(page.locator("#lot-panel")).to_contain_text("50 pieces for 1 order.")

    keys("Shift+ArrowDown Shift+ArrowLeft Enter", "to M2, shift S2")
    keys("l", "Unlocked B")
    for key, field, shots, then in (("r", "#resize", "80", "to 80 shots"), ("s", "#split", "30", "Split 30 shots")):
        press(key)
        expect(page.locator(field)).to_be_focused()
        page.keyboard.type(shots)
        keys("Enter", then)
    keys("Control+z", "Undone: Split")
    keys("Control+y", "Split 30 shots")
    expect(page.locator("#edit-count")).to_have_text("4")
    keys("ArrowUp d", "Split")
    expect(page.locator("#down-dialog select")).to_have_value("M1")
    page.get_by_label("Reason").press("Enter")
    expect(outcome).to_contain_text("Marked M1 down")


def test_scrap_entered_on_a_tablet_is_made_up(open_board, visit):
    board = open_board(f"{on_day(1)}T10:00")
    page = visit(board, "floor", **TABLET)
    page.get_by_role("link", name="M1").tap()
    expect(page.locator("#now > strong")).to_have_text("A")

    page.get_by_role("button", name="Scrap").tap()
    page.get_by_label("porosity").tap()
    for digit in "20":
        page.get_by_role("button", name=digit, exact=True).tap()
    sizes = [control.bounding_box() for control in page.locator("dialog .button:visible").all()]
    assert all(size["height"] >= 56 and size["y"] + size["height"] < 768 for size in sizes)

    # The entry arrives, but its answer is lost, so it is saved again.
    page.route("**/entries/*", lambda route: (route.fetch(), route.abort()), times=1)
    page.get_by_role("button", name="Save").tap()
    expect(page.locator("dialog .refusal")).to_contain_text("Not saved")
    page.get_by_role("button", name="Save").tap()

    expect(page.locator(".entry")).to_have_text(
        [f"20 scrap of A, porosity20 made up on M1, from {shift_start(2)}.Change"]
    )
    expect(page.locator("#changes li")).to_have_text([f"{shift_start(2)}, A: 50 → 70"])
    assert board.runs[0] == "S2 M1 A 70"

    page.get_by_role("button", name="Stop", exact=True).tap()
    page.get_by_role("button", name="30 min").tap()
    page.get_by_role("button", name="Save").tap()
    expect(page.locator("#now .banner")).to_contain_text("10:30")
