"""The pages in Chromium. Every test also fails on a script error, or a request to another server."""

import json
import re
import signal
import subprocess
import sys

import httpx
import pytest

from meltplan.cli.server import free_port
from tests.foundry import on_day, write_orders

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=120_000)
pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"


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
            page.locator("#undo").click()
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

            page.get_by_label("Your name").fill("Ann")
            page.get_by_label("Your name").blur()
            page.reload()
            page.locator("#release").click()
            page.get_by_label("Note").fill(MARKUP)
            page.keyboard.press("Enter")
            expect(outcome).to_have_text("AnnVerified, and released as plan 2")
            page.get_by_role("button", name="History").click()
            expect(page.locator("#runs-panel")).to_contain_text(f"From the board: {MARKUP}")
        finally:
            cli.send_signal(signal.SIGTERM)
    assert "S2 M2 B 50" in board.runs
    links = httpx.post(f"{prefect_server}/artifacts/filter", json={"artifacts": {"key": {"any_": ["north-board"]}}})
    assert f"[Open the planning board](<{url}>)" in [artifact["data"] for artifact in links.json()]
    names = [run["name"] for run in httpx.post(f"{prefect_server}/flow_runs/filter", json={}).json()]
    assert f"north {on_day(1)} release from the board" in names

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
    assert "−0" not in page.locator("#lot-panel .stock").text_content()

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


def test_two_planners_never_act_on_what_they_have_not_seen(board, visit):
    ann = visit(board)
    bo = visit(ann.url)
    for page, name in ((ann, "Ann"), (bo, "Bo")):
        page.get_by_label("Your name").fill(name)
        page.get_by_label("Your name").blur()

    # Bo is typing when Ann's edit is drawn.
    lot(bo, "B").press("r")
    expect(bo.locator("#resize")).to_be_focused()
    bo.keyboard.type("455")
    lot(ann, "A").press("l")
    expect(bo.locator("#outcome")).to_contain_text("AnnLocked A")
    bo.keyboard.press("Backspace")
    expect(bo.locator("#resize")).to_have_value("45")

    # Ann has the dialog open when Bo's edit is drawn.
    ann.locator("#release").click()
    listed = ann.locator("#release-edits li")
    expect(listed).to_have_count(1)
    bo.keyboard.press("Enter")
    expect(ann.locator("#edit-count")).to_have_text("2")
    ann.get_by_label("Note").press("Enter")
    expect(ann.locator("#release-dialog .refusal")).to_contain_text("nothing was done")
    expect(listed.last).to_contain_text("to 45 shotsBy Bo, ")
    assert board.get("status")["activity"]["running"] is None
    ann.keyboard.press("Escape")

    ann.locator("#undo").click()
    ann.get_by_role("button", name="Undo it").click()
    expect(bo.locator("#outcome")).to_contain_text("AnnUndone: Resized B")
    bo.get_by_role("button", name="Draft").click()
    bo.get_by_role("button", name="Go back to this").first.click()
    expect(lot(bo, "B")).to_have_attribute("title", re.compile("^B: 45 shots"))

    lot(bo, "B").press("Delete")
    expect(lot(bo, "B")).to_have_count(0)
    expect(bo.locator("#chart")).to_be_focused()  # and not A, which a second Delete would remove


def test_a_shift_begins_while_a_draft_is_about_to_be_released(board, visit):
    board.edit("move", lot=board.lot("B"), machine="M2", shift="S1")
    page = visit(board)
    page.locator("#release").click()
    board.source.as_of = f"{on_day(1)}T06:01"
    page.get_by_label("Note").press("Enter")

    expect(page.locator("#release-dialog .refusal")).to_contain_text("nothing was done")
    expect(page.locator("#release-edits")).to_contain_text("Edits in shifts that have begun are left out: S1.")
    expect(page.locator(".shifts th")).to_have_count(3)
    assert board.released.id.startswith("000001")


def test_a_stations_lot_is_dragged_and_its_order_shows_its_path(open_shop, visit):
    page = visit(open_shop())
    drag(page, "A, mill", -2, 0)
    expect(page.locator(".ghost")).to_have_text("M1 cannot do this step")
    page.keyboard.press("Escape")
    page.mouse.up()
    drag(page, "A, mill", 0, 1)
    page.mouse.up()
    expect(page.locator("#outcome")).to_contain_text("Now late: 1 O1")
    page.get_by_role("button", name="Orders").first.click()
    page.locator("#orders-panel").get_by_role("button", name="O1").click()
    expect(page.locator(".path > li > strong")).to_have_text(["Casting", "Mill", "Lorry"])
    expect(page.locator("#order-panel")).to_contain_text("is locked on CNC")


def test_a_late_order_shows_its_missing_pieces_lots_and_cause_and_a_fix_to_try(board, visit):
    board.edit("move", lot=board.lot("B"), machine="M2", shift="S2")
    board.edit("move", lot=board.lot("A"), machine="M1", shift="S3")
    board.edit("lock", lot=board.lot("A"), locked=False)
    board.edit("allow", product="A", machine="M1")
    page = visit(board)
    page.get_by_role("button", name="O1").click()

    panel = page.locator("#order-panel")
    expect(panel).to_contain_text("Missing150 pieces, when it is due")
    expect(panel.locator(".row")).to_contain_text(["150 pieces on M1Late"])
    expect(panel.get_by_role("heading", name="Why")).to_be_visible()
    expect(lot(page, "B")).to_have_class("lot locked faded")
    page.get_by_role("button", name="Try to have it sooner").click()
    expect(page.locator("#outcome")).to_contain_text("Now on time: 1 O1")
