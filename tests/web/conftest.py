"""A board in this process. Its nights run the flow's own function, with no Prefect server."""

import shutil
import socket
from contextlib import ExitStack

import pytest
from starlette.testclient import TestClient

from meltplan.data import reading
from meltplan.data.store import Store
from meltplan.flows.nightly import nightly
from meltplan.tasks import ingest, publish
from meltplan.web.app import create_app
from meltplan.web.editor import Editor
from meltplan.web.guard import Access
from meltplan.web.nights import Nights
from meltplan.web.server import serving
from meltplan.web.source import Source
from tests.foundry import on_day, write_two_machines

EVE = f"{on_day(1)}T00:00"
READINGS = {}


class Board:
    def __init__(self, folder, as_of):
        self.plant, self.store = folder / "north", Store(folder / "store")
        self.source = Source(self.plant, self.store, {}, as_of)
        self.nights = Nights(lambda night: self.night(self.source.as_of, night.edits), self.source)
        self.editor = Editor(self.source, self.nights)
        self.client = self.client_for(Access())

    def client_for(self, access):
        return TestClient(create_app(self.editor, access), base_url="http://127.0.0.1:8420")

    def night(self, as_of=EVE, edits=None):
        return nightly.fn(str(self.plant), as_of, str(self.store.folder), edits=edits and str(edits))

    def get(self, path="board", **query):
        return self.client.get(f"/api/{path}", params=query).raise_for_status().json()

    def post(self, path, **values):
        response = self.client.post(f"/api/{path}", json={"revision": self.get()["revision"], **values})
        self.nights.wait()
        return response

    def lot(self, product):
        return next(lot["lot"] for lane in self.get()["lanes"] for lot in lane["lots"] if product in lot["products"])

    def edit(self, kind, **fields):
        return self.post("edit", edit={"kind": kind, **fields}).raise_for_status().json()

    @property
    def released(self):
        return self.store.released(self.plant)

    @property
    def runs(self):
        runs = self.released.table("schedule").query("shots > 0")
        return [" ".join(map(str, row)) for row in runs[["shift", "machine", "product", "shots"]].to_numpy()]


@pytest.fixture(autouse=True)
def quicker_nights(monkeypatch):
    """Files that any test has read already are not read again, and only the first nights draw their report."""

    def read_plant(path, settings, as_of, added, since, worked, *more):
        files = tuple((file.name, file.read_bytes()) for file in (*sorted(path.glob("*.*")), *added.values()))
        if (key := (files, repr(settings), as_of, since, worked.to_csv(), more)) not in READINGS:
            READINGS[key] = reading.read_plant(path, settings, as_of, added, since, worked, *more)
        return READINGS[key]

    monkeypatch.setattr(ingest, "read_plant", read_plant)
    monkeypatch.setattr(publish, "write_page", lambda _: None)


@pytest.fixture(scope="session")
def first_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first-night")
    nightly.fn(str(write_two_machines(folder / "north")), EVE, str(folder / "store"))
    return folder


@pytest.fixture(scope="session")
def first_night_with_steps(tmp_path_factory):
    """The first plan's castings of A are milled on CNC, 100 on day 2 and 50 on day 3, for an order of day 3."""
    folder = tmp_path_factory.mktemp("with-steps")
    plant = write_two_machines(folder / "north")
    (plant / "steps.csv").write_text("product,step,name,station,cycle_min\nA,10,mill,CNC,1\n")
    (plant / "availability.csv").write_text("resource,shift,minutes\nCNC,S3,50\n")
    (plant / "orders.csv").write_text(f"order,product,quantity,due\nO1,A,150,{on_day(3)}\nO2,B,50,{on_day(4)}\n")
    nightly.fn(str(plant), EVE, str(folder / "store"))
    return folder


@pytest.fixture
def open_shop(first_night_with_steps, tmp_path):
    return lambda as_of=EVE: Board(copied(first_night_with_steps, tmp_path / "works"), as_of)


def copied(folder, target):
    """With the store told where its plant is now, which it would otherwise take a while to work out."""
    if not target.exists():
        label = shutil.copytree(folder, target) / "store" / "north" / "plant.json"
        label.write_text(label.read_text().replace(folder.as_posix(), target.as_posix()))
    return target


@pytest.fixture
def open_board(first_night, tmp_path):
    """Opens a board on a copy of the plant and its first plan. To open it again is a restart."""
    return lambda as_of=EVE: Board(copied(first_night, tmp_path / "works"), as_of)


@pytest.fixture(scope="module")
def shared_board(first_night, tmp_path_factory):
    """For tests that leave the plan and the draft as they are."""
    return Board(copied(first_night, tmp_path_factory.mktemp("shared") / "works"), EVE)


@pytest.fixture
def visit(browser):
    """Takes a board to serve from this process, or the address of one. Each page is a browser of its own."""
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


@pytest.fixture
def board(open_board):
    return open_board()
