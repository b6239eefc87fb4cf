"""What a planner can do to a draft. A lot that is moved, resized or split is locked, so that later nights keep it."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, NaiveDatetime

Shots = Annotated[int, Field(ge=1, le=10**7)]
Words = Annotated[str, Field(max_length=200)]


class _Edit(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Move(_Edit):
    kind: Literal["move"] = "move"
    lot: str
    machine: str
    shift: str = Field(description="It starts in this shift, or when the lot before it ends")
    place: int | None = Field(
        default=None, ge=0, description="How many of the machine's other lots come first; if blank, those begun earlier"
    )


class Resize(_Edit):
    kind: Literal["resize"] = "resize"
    lot: str
    shots: Shots


class Split(_Edit):
    """The last shots become a lot of their own, after the machine's next lot."""

    kind: Literal["split"] = "split"
    lot: str
    shots: Shots


class Lock(_Edit):
    kind: Literal["lock"] = "lock"
    lot: str
    locked: bool = True


class Remove(_Edit):
    """Later nights keep the product out of the shifts that the lot had on its machine."""

    kind: Literal["remove"] = "remove"
    lot: str


class Allow(_Edit):
    """Let a product back into the shifts of a machine that it was taken out of."""

    kind: Literal["allow"] = "allow"
    product: str
    machine: str


class Down(_Edit):
    kind: Literal["down"] = "down"
    machine: str
    start: NaiveDatetime
    end: NaiveDatetime
    reason: Words = ""


Edit = Annotated[Move | Resize | Split | Lock | Remove | Allow | Down, Field(discriminator="kind")]
