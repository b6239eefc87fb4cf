"""What a planner can do to a draft. A lot that is moved, resized or split is locked, so that later nights keep it.

A `machine` may be a station.
"""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, NaiveDatetime

Shots = Annotated[int, Field(ge=1, le=10**7, description="At a station: pieces")]
Confirmed = Annotated[
    bool | None,
    Field(description="With false, what looks like a slip is answered with a question. With true, or none, it is done"),
]
Words = Annotated[str, Field(max_length=200)]
Name = Annotated[str, Field(max_length=1000)]  # any limit also refuses what is not Unicode


def _in_living_memory(time: datetime) -> datetime:
    if not 1970 < time.year < 2200:
        raise ValueError(f"the year {time.year} cannot be right")
    return time


Time = Annotated[NaiveDatetime, AfterValidator(_in_living_memory)]


class _Edit(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Move(_Edit):
    kind: Literal["move"] = "move"
    lot: Name
    machine: Name
    shift: Name = Field(description="It starts in this shift, or when the lot before it ends")
    place: int | None = Field(
        default=None, ge=0, description="How many of the machine's other lots come first; if blank, those begun earlier"
    )


class Resize(_Edit):
    kind: Literal["resize"] = "resize"
    lot: Name
    shots: Shots


class Split(_Edit):
    """The last shots become a lot of their own, after the machine's next lot."""

    kind: Literal["split"] = "split"
    lot: Name
    shots: Shots


class Lock(_Edit):
    kind: Literal["lock"] = "lock"
    lot: Name
    locked: bool = True


class Remove(_Edit):
    """Later nights keep the product out of the shifts that the lot had on its machine."""

    kind: Literal["remove"] = "remove"
    lot: Name


class Allow(_Edit):
    """Let a product back into the shifts of a machine that it was taken out of."""

    kind: Literal["allow"] = "allow"
    product: Name
    machine: Name


class Down(_Edit):
    kind: Literal["down"] = "down"
    machine: Name
    start: Time
    end: Time
    reason: Words = ""
    confirmed: Confirmed = None


Edit = Annotated[Move | Resize | Split | Lock | Remove | Allow | Down, Field(discriminator="kind")]
