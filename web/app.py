"""The routes."""

import threading
from importlib.metadata import version
from importlib.resources import files
from typing import Annotated, Literal

from fastapi import APIRouter, FastAPI, HTTPException, Path, Query, Response
from fastapi.responses import FileResponse
from pydantic import BaseModel, ConfigDict, Field
from starlette.types import ASGIApp

from meltplan.models.board.draft import Refused
from meltplan.models.board.edits import Confirmed, Edit, Name, Time, Words
from meltplan.web import entries, orders, refusals, views
from meltplan.web.chart import stations_in_order
from meltplan.web.editor import Editor
from meltplan.web.floor import Floor, floor
from meltplan.web.guard import Access, Guard
from meltplan.web.nights import Night, Nights
from meltplan.web.source import Source

RECOVERY_SECONDS = 10.0  # of search at most, since someone is waiting at the machine
MEDIA = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
STATIC = {
    **{name: files("meltplan.reports") / "templates" / name for name in ("report.css", "gantt.css")},
    **{file.name: file for file in (files("meltplan.web") / "static").iterdir()},
}
# A report's script is inside it. It runs apart from the board, and so cannot use the board's API.
REPORT_POLICY = {"Content-Security-Policy": "sandbox allow-scripts allow-modals; frame-ancestors 'none'"}

Seconds = Annotated[float, Field(gt=0, le=60)]
EntryNumber = Annotated[str, Path(pattern=r"^[A-Za-z0-9-]{6,40}$", description="Made up by the sender")]
Sender = Annotated[str, Query(max_length=40, description="A name that a tablet makes up for itself")]
Turn = Annotated[int, Query(description="Rises with each of its requests. One that a later has overtaken does nothing")]


class OnDraft(BaseModel):
    model_config = ConfigDict(extra="forbid")

    revision: str
    author: Annotated[str, Field(max_length=40)] = ""


class Editing(OnDraft):
    edit: Edit


class Improving(OnDraft):
    seconds: Seconds = 5


class Accepting(OnDraft):
    proposal: Name


class Restoring(OnDraft):
    action: int = Field(description="Its number in the log")


class Helping(OnDraft):
    order: Name
    line: int | None = None


class PuttingFirst(Helping, Improving):
    pass


class Releasing(OnDraft):
    note: Words = ""


class Enquiry(BaseModel):
    product: Name
    quantity: int = Field(ge=1, le=10**9)


class Rush(Improving, Enquiry):
    due: Time
    confirmed: Confirmed = None


class Answer(BaseModel):
    answer: str


class Receipt(BaseModel):
    outcome: Literal["recorded", "corrected", "unchanged", "withdrawn"]


def create_app(editor: Editor, access: Access) -> ASGIApp:
    # FastAPI's own pages for the API load their scripts from outside, so they are off.
    app = FastAPI(title="meltplan board", version=version("meltplan"), docs_url=None, redoc_url=None)
    for routes in (_pages(), _board(editor), _runs(editor.source), _floor(editor.source, editor.nights)):
        app.include_router(routes)
    for error in refusals.ERRORS:
        app.add_exception_handler(error, refusals.explain)
    return Guard(app, access)


def _pages() -> APIRouter:
    routes = APIRouter(include_in_schema=False)

    @routes.get("/static/{name}")
    def static(name: str) -> Response:
        if name not in STATIC:
            raise HTTPException(404, "There is no such file.")
        return Response(STATIC[name].read_bytes(), media_type=MEDIA[name.rpartition(".")[2]])

    routes.add_api_route("/", lambda: static("board.html"))
    routes.add_api_route("/floor", lambda: static("floor.html"))
    routes.add_api_route("/floor-worker.js", lambda: static("floor-worker.js"))  # it serves only pages beside it
    return routes


def _board(editor: Editor) -> APIRouter:
    routes = APIRouter(prefix="/api", tags=["board"])

    @routes.get("/board")
    def board() -> views.Board:
        """The draft, which is the released plan until it is edited."""
        return editor.board()

    @routes.get("/status")
    def status() -> views.Status:
        return editor.status()

    @routes.get("/lot")
    def lot(name: str, proposal: str | None = None) -> views.LotDetail:
        return editor.lot(name, proposal)

    @routes.get("/orders")
    def find_orders(search: str = "", proposal: str | None = None) -> list[orders.Order]:
        return editor.find_orders(search, proposal)

    @routes.get("/order")
    def order(name: str, line: int | None = None, proposal: str | None = None, why: bool = True) -> orders.OrderDetail:
        """An order line's lots and missing pieces. To find `why` it is late can take seconds in a large plant."""
        return editor.order(name, line, proposal, why)

    @routes.post("/edit")
    def edit(asked: Editing) -> views.Board:
        """An edit that cannot be done is refused with 422 and its reason. A stale revision is refused with 409."""
        return editor.change(asked.revision, lambda session: session.edit(asked.edit, asked.author))

    @routes.post("/undo")
    def undo(asked: OnDraft) -> views.Board:
        return editor.change(asked.revision, lambda session: session.undo(asked.author))

    @routes.post("/redo")
    def redo(asked: OnDraft) -> views.Board:
        return editor.change(asked.revision, lambda session: session.redo(asked.author))

    @routes.post("/discard")
    def discard(asked: OnDraft) -> views.Board:
        return editor.change(asked.revision, lambda session: session.discard(asked.author))

    @routes.post("/restore")
    def restore(asked: Restoring) -> views.Board:
        """Go back to the draft as an action of the log left it."""
        return editor.change(asked.revision, lambda session: session.restore(asked.action, asked.author))

    @routes.post("/carry-over")
    def carry_over(asked: OnDraft) -> views.Board:
        """Put the draft's edits on a plan that was released meanwhile."""
        return editor.change(asked.revision, lambda session: session.carry_over(asked.author))

    @routes.post("/improve")
    def improve(asked: Improving) -> views.Board:
        """A proposal. The draft stays as it is until that is accepted."""
        return editor.improve(asked.revision, asked.seconds)

    @routes.post("/bring-forward")
    def bring_forward(asked: Helping) -> views.Board:
        """A proposal that has a late order line sooner, and makes no other later."""
        return editor.bring_forward(asked.revision, asked.order, asked.line)

    @routes.post("/put-first")
    def put_first(asked: PuttingFirst) -> views.Board:
        """A proposal that has a late order line sooner, though others may then be later."""
        return editor.put_first(asked.revision, asked.order, asked.line, asked.seconds)

    @routes.post("/rush")
    def rush(asked: Rush) -> views.Board:
        """A proposal that makes room for one more order."""
        return editor.rush(asked.revision, asked.product, asked.quantity, asked.due, asked.seconds, asked.confirmed)

    @routes.post("/accept")
    def accept(asked: Accepting) -> views.Board:
        return editor.accept(asked.revision, asked.proposal, asked.author)

    @routes.post("/promise")
    def promise(asked: Enquiry) -> Answer:
        return Answer(answer=editor.promise(asked.product, asked.quantity))

    @routes.post("/release", status_code=202)
    def release(asked: Releasing) -> views.Status:
        """Start the nightly flow on the draft. /api/status tells how it goes."""
        return editor.release(asked.revision, asked.note, asked.author)

    @routes.post("/plan", status_code=202)
    def plan() -> views.Status:
        """Start the nightly flow on the released plan and the newest data."""
        editor.nights.start(Night("plan"))
        return editor.status()

    return routes


def _runs(source: Source) -> APIRouter:
    routes, directory = APIRouter(tags=["runs"]), source.store.claim(source.plant)

    @routes.get("/api/runs")
    def runs(last: Annotated[int, Query(ge=1)] = 30) -> list[views.PastRun]:
        """The plans that were released, the newest first."""
        return [views.past_run(run) for run in directory.plans()[::-1][:last]]

    @routes.get("/runs/{run}/{name}", response_class=FileResponse)
    def run_file(run: str, name: str) -> FileResponse:
        """A plan's report.html, plan.xlsx or lots.csv."""
        plans = (directory.folder / "plans").resolve()
        file = plans / run / name
        known = name in views.FILES and any(plan.folder.name == run for plan in directory.plans())
        if not (known and file.is_file() and file.resolve() == file):
            raise HTTPException(404, "There is no such file.")
        return FileResponse(file, headers=REPORT_POLICY, filename=None if name.endswith(".html") else f"{run}-{name}")

    return routes


def _floor(source: Source, nights: Nights) -> APIRouter:
    routes = APIRouter(prefix="/api/floor", tags=["floor"])
    writing, last_turns = threading.Lock(), dict[tuple[str, str], int]()

    def is_overtaken(number: str, sender: str, turn: int) -> bool:
        """A request that hung in the network can arrive after a later one about the same entry."""
        last_turns[sender, number] = max(turn, last_turns.get((sender, number), turn))
        return turn < last_turns[sender, number]

    def recover() -> None:
        nights.start(Night("recovery", time_limit=min(source.last.plant.settings.time_limit, RECOVERY_SECONDS)))

    @routes.get("/machines")
    def machines() -> list[str]:
        return list(source.inputs().plant.machines["machine"])

    @routes.get("/stations")
    def stations() -> list[str]:
        return stations_in_order(source.inputs().plant)

    @routes.get("")
    def at_machine(machine: str) -> Floor:
        return floor(source, machine, nights.activity)

    @routes.put("/entries/{number}")
    def enter(number: EntryNumber, entry: entries.Entry, sender: Sender = "", turn: Turn = 0) -> Receipt:
        """Keep an entry, or correct the one of this number. Scrap, stops and holds start recovery."""
        with writing:
            outcome = "unchanged" if is_overtaken(number, sender, turn) else entries.keep(source, number, entry)
        if entry.kind != "shots" and outcome != "unchanged":
            recover()
        return Receipt(outcome=outcome)

    @routes.delete("/entries/{number}")
    def withdraw(number: EntryNumber, sender: Sender = "", turn: Turn = 0) -> Receipt:
        """A `sender` may withdraw an entry that never arrived, since it cannot know whether it did."""
        with writing:
            kind = None if is_overtaken(number, sender, turn) else entries.withdraw(source, number)
        if kind and kind != "shots":
            recover()
        if kind is None and not sender:
            raise Refused("There is no such entry.")
        return Receipt(outcome="withdrawn" if kind else "unchanged")

    return routes
