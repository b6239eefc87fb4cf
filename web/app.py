"""The routes."""

from importlib.metadata import version
from importlib.resources import files
from typing import Annotated, Literal

from fastapi import APIRouter, FastAPI, HTTPException, Path, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from pydantic import BaseModel, ConfigDict, Field, NaiveDatetime
from starlette.types import ASGIApp

from meltplan.models.board.draft import Refused
from meltplan.models.board.edits import Edit, Words
from meltplan.models.board.session import Session
from meltplan.models.errors import InputError, TransientError, VerificationError
from meltplan.web import entries, views
from meltplan.web.editor import Editor, OutOfDate
from meltplan.web.floor import Floor, floor
from meltplan.web.guard import Access, Guard
from meltplan.web.nights import Night, Nights
from meltplan.web.source import Source

RECOVERY_SECONDS = 10.0  # of search at most, since someone is waiting at the machine
STATUSES = {OutOfDate: 409, Refused: 422, InputError: 422, VerificationError: 500, TransientError: 503}
MEDIA = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
STATIC = {
    **{name: files("meltplan.reports") / "templates" / name for name in ("report.css", "gantt.css")},
    **{file.name: file for file in (files("meltplan.web") / "static").iterdir()},
}
# A report's script is inside it. It runs apart from the board, and so cannot use the board's API.
REPORT_POLICY = {"Content-Security-Policy": "sandbox allow-scripts allow-modals; frame-ancestors 'none'"}

Seconds = Annotated[float, Field(gt=0, le=60)]
EntryNumber = Annotated[str, Path(pattern=r"^[A-Za-z0-9-]{6,40}$", description="Made up by the sender")]


class OnDraft(BaseModel):
    model_config = ConfigDict(extra="forbid")

    revision: str


class Editing(OnDraft):
    edit: Edit


class Improving(OnDraft):
    seconds: Seconds = 5


class Accepting(OnDraft):
    proposal: str


class Releasing(OnDraft):
    note: Words = ""


class Enquiry(BaseModel):
    product: str
    quantity: int = Field(ge=1, le=10**9)


class Rush(Improving, Enquiry):
    due: NaiveDatetime


class Answer(BaseModel):
    answer: str


class Receipt(BaseModel):
    outcome: Literal["recorded", "corrected", "unchanged", "withdrawn"]


def create_app(editor: Editor, access: Access) -> ASGIApp:
    # FastAPI's own pages for the API load their scripts from outside, so they are off.
    app = FastAPI(title="meltplan board", version=version("meltplan"), docs_url=None, redoc_url=None)
    for routes in (_pages(), _board(editor), _runs(editor.source), _floor(editor.source, editor.nights)):
        app.include_router(routes)
    for error in (*STATUSES, RequestValidationError):
        app.add_exception_handler(error, _explain)
    return Guard(app, access)


def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        return JSONResponse({"detail": " ".join(f"{one['loc'][-1]}: {one['msg']}." for one in error.errors())}, 422)
    status = next(status for kind, status in STATUSES.items() if isinstance(error, kind))
    return JSONResponse({"detail": str(error)}, status)


def _pages() -> APIRouter:
    routes = APIRouter(include_in_schema=False)

    @routes.get("/static/{name}")
    def static(name: str) -> Response:
        if name not in STATIC:
            raise HTTPException(404, "There is no such file.")
        return Response(STATIC[name].read_bytes(), media_type=MEDIA[name.rpartition(".")[2]])

    routes.add_api_route("/", lambda: static("board.html"))
    routes.add_api_route("/floor", lambda: static("floor.html"))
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
    def orders(search: str = "", proposal: str | None = None) -> list[views.Order]:
        return editor.orders(search, proposal)

    @routes.post("/edit")
    def edit(asked: Editing) -> views.Board:
        """An edit that cannot be done is refused with 422 and its reason. A stale revision is refused with 409."""
        return editor.change(asked.revision, lambda session: session.edit(asked.edit))

    @routes.post("/undo")
    def undo(asked: OnDraft) -> views.Board:
        return editor.change(asked.revision, Session.undo)

    @routes.post("/redo")
    def redo(asked: OnDraft) -> views.Board:
        return editor.change(asked.revision, Session.redo)

    @routes.post("/discard")
    def discard(asked: OnDraft) -> views.Board:
        return editor.change(asked.revision, Session.discard)

    @routes.post("/carry-over")
    def carry_over(asked: OnDraft) -> views.Board:
        """Put the draft's edits on a plan that was released meanwhile."""
        return editor.change(asked.revision, Session.carry_over)

    @routes.post("/improve")
    def improve(asked: Improving) -> views.Board:
        """A proposal. The draft stays as it is until that is accepted."""
        return editor.improve(asked.revision, asked.seconds)

    @routes.post("/rush")
    def rush(asked: Rush) -> views.Board:
        """A proposal that makes room for one more order."""
        return editor.rush(asked.revision, asked.product, asked.quantity, asked.due, asked.seconds)

    @routes.post("/accept")
    def accept(asked: Accepting) -> views.Board:
        return editor.accept(asked.revision, asked.proposal)

    @routes.post("/promise")
    def promise(asked: Enquiry) -> Answer:
        return Answer(answer=editor.promise(asked.product, asked.quantity))

    @routes.post("/release", status_code=202)
    def release(asked: Releasing) -> views.Status:
        """Start the nightly flow on the draft. /api/status tells how it goes."""
        return editor.release(asked.revision, asked.note)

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

    def recover() -> None:
        nights.start(Night("recovery", time_limit=min(source.last.plant.settings.time_limit, RECOVERY_SECONDS)))

    @routes.get("/machines")
    def machines() -> list[str]:
        return list(source.last.plant.machines["machine"])

    @routes.get("")
    def at_machine(machine: str) -> Floor:
        return floor(source, machine, nights.activity)

    @routes.put("/entries/{number}")
    def enter(number: EntryNumber, entry: entries.Entry) -> Receipt:
        """Keep an entry, or correct the one of this number. Scrap and stops start recovery."""
        outcome = entries.keep(source, number, entry)
        if entry.kind != "shots" and outcome != "unchanged":
            recover()
        return Receipt(outcome=outcome)

    @routes.delete("/entries/{number}")
    def withdraw(number: EntryNumber) -> Receipt:
        if entries.withdraw(source, number) != "shots":
            recover()
        return Receipt(outcome="withdrawn")

    return routes
