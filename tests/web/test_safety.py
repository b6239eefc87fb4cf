import inspect
import re
import socket
from contextlib import suppress

import pytest

from meltplan.cli.board import PASSWORD, board_access
from meltplan.cli.board import board as command
from meltplan.data.drafts import board_address, board_folder, one_board
from meltplan.models.errors import InputError
from meltplan.web.app import STATIC
from meltplan.web.guard import MOST_BYTES, Access

ENTRY = "/api/floor/entries/entry-1", {"kind": "shots", "machine": "M1", "product": "A", "quantity": 5}


@pytest.fixture
def board(shared_board):
    return shared_board


def write(client, **options):
    return client.put(ENTRY[0], json=ENTRY[1], **options).status_code


def test_it_listens_on_loopback_and_any_other_address_needs_a_password(monkeypatch):
    assert inspect.signature(command).parameters["network"].default.host == "127.0.0.1"
    assert board_access("127.0.0.1", ()).password == ""
    with pytest.raises(InputError, match=PASSWORD):
        board_access("0.0.0.0", ())
    assert board_access("0.0.0.0", (), "ops:from-serve").password == "ops:from-serve"
    monkeypatch.setenv(PASSWORD, "floor")
    with pytest.raises(InputError, match="user:password"):
        board_access("0.0.0.0", ())


def test_a_password_guards_every_page_and_is_not_asked_of_another_site(board):
    client = board.client_for(Access("0.0.0.0", "floor:sécret"))
    for path in ("/", "/floor", "/openapi.json", "/api/runs", "/static/page.js"):
        statuses = [client.get(path, auth=auth).status_code for auth in (None, ("floor", "x"), ("floor", "sécret"))]
        assert statuses == [401, 401, 200]
    assert write(client, headers={"Origin": "http://other.example"}) == 403
    assert client.get("/", headers={"Host": "other.example"}).status_code == 403


def test_unknown_hosts_and_writes_from_another_site_are_refused_first(board):
    for host in ("other.example", "127.0.0.1.other.example", "other.example@127.0.0.1", "192.0.2.7", "", "[::1"):
        assert board.client.get("/no-such-page", headers={"Host": host}).status_code == 403
    origins = [{"Origin": origin} for origin in ("http://other.example", "http://127.0.0.1:9", "null")]
    for headers in (*origins, {"Sec-Fetch-Site": "cross-site"}, {"Sec-Fetch-Site": "same-site"}):
        assert write(board.client, headers=headers) == 403
        assert board.client.post("/no-such-page", content=b"{" * 2 * MOST_BYTES, headers=headers).status_code == 403
    assert board.get("floor", machine="M1")["entries"] == []
    assert write(board.client, headers={"Origin": "http://127.0.0.1:8420", "Sec-Fetch-Site": "same-origin"}) == 200


def test_the_names_of_a_board_that_others_can_reach():
    access = Access("0.0.0.0", "floor:secret", ("Planner.example",))
    assert all(map(access.knows, ("192.0.2.7", "planner.example", "localhost", socket.gethostname().lower())))
    assert not access.knows("other.example")


def test_a_request_has_a_size_limit_whether_or_not_it_states_its_size(board):
    assert board.client.post("/api/undo", content=b" " * (MOST_BYTES + 1)).status_code == 413
    assert board.client.post("/api/undo", content=iter([b" " * MOST_BYTES, b" "])).status_code == 413


def test_only_a_plans_own_files_for_people_are_served(board, tmp_path):
    run = board.released
    report = board.client.get(f"/runs/{run.id}/report.html")
    assert (report.text, report.headers["content-security-policy"][:7]) == (
        (run.folder / "report.html").read_text(encoding="utf-8"),
        "sandbox",
    )
    assert board.client.get(f"/runs/{run.id}/plan.xlsx").content[:2] == b"PK"

    (run.folder.parents[1] / "report.html").write_text("not a plan's")
    (tmp_path / "private.csv").write_text("not the store's")
    (run.folder / "lots.csv").unlink()
    with suppress(OSError):  # Windows lets few users make a link
        (run.folder / "lots.csv").symlink_to(tmp_path / "private.csv")
    paths = [f"{run.id}/manifest.json", f"{run.id}/lots.csv", "%2E%2E/report.html", f"{run.id}/..%2F..%2Fplant.json"]
    for path in (*(f"/runs/{path}" for path in paths), "/static/..%2Fapp.py", "/static/app.py", "/docs"):
        assert board.client.get(path).status_code == 404


def test_names_stay_text_in_the_chart(open_board):
    plant = open_board().plant
    for file in plant.glob("*.csv"):
        file.write_text(re.sub(r"\bM2\b", "<img src=x>", re.sub(r"\bB\b", "<i>B'", file.read_text())))
    shown = open_board().get()
    markup = shown["layout"]["frame"] + shown["lanes"][0]["html"]
    assert ("&lt;img src=x&gt;" in markup, "&lt;i&gt;B&#39;" in markup) == (True, True)
    assert ("<img" in markup, "<i>" in markup) == (False, False)


def test_the_pages_load_nothing_from_outside(board):
    assert board.client.get("/").headers["content-security-policy"].startswith("default-src 'none'; script-src 'self';")
    addresses = {url for file in STATIC.values() for url in re.findall(r"https?://[^\s\"']+", file.read_text("utf-8"))}
    assert addresses == {"http://www.w3.org/2000/svg"}  # a namespace, which is never fetched
    assert "/api/edit" in board.client.get("/openapi.json").json()["paths"]


def test_a_plant_has_one_board(board):
    folder = board_folder(board.store, board.plant)
    with one_board(folder, "http://127.0.0.1:1/"):
        assert board_address(board.store, board.plant) == "http://127.0.0.1:1/"
        with pytest.raises(InputError, match=r"open already, at http://127\.0\.0\.1:1/"), one_board(folder, ""):
            pass
    assert board_address(board.store, board.plant) is None
