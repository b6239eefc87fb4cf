"""What a delivery schedule says, in whichever syntax it came."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import NamedTuple

from meltplan.data.reading.findings import quote
from meltplan.data.reading.formats.sheet import spell

PIECES = ("", "PCE", "C62", "EA", "PC", "H87", "NAR", "NMB")
ASK = "Ask the customer for a plain schedule, or enter it in a table of releases and list this file under ignore"
WHOLE_ONLY = "Ask the customer for the whole schedule, and then take this file away"


class Refusal(Exception):
    def __init__(self, segment: int | None, problem: str, mend: str = ASK) -> None:
        self.segment, self.problem, self.mend = segment, problem, mend


@dataclass(frozen=True)
class Segment:
    number: int  # in the file, from 1
    tag: str
    elements: list[list[str]]

    def at(self, element: int, component: int = 1) -> str:
        """Counted from 1, as the standards do."""
        parts = self.elements[element - 1] if element <= len(self.elements) else []
        return parts[component - 1].strip() if component <= len(parts) else ""

    def code(self, what: str, known: Collection[str], element: int, component: int = 1, mend: str = ASK) -> str:
        if (code := self.at(element, component)) not in known:
            choices = ", ".join(filter(None, known))
            raise Refusal(self.number, f"{self.tag} has the {what} {quote(code)}, and only {choices} can be read", mend)
        return code

    def amount(self, element: int, component: int = 1) -> float:
        if not re.fullmatch(r"-?[0-9]{1,15}([.,][0-9]*)?", text := self.at(element, component)):
            raise Refusal(self.number, f"{self.tag} has {quote(text)} for a quantity")
        return float(text.replace(",", "."))

    def moment(self, digits: str, clock: str = "") -> str:
        """A date of six or eight digits and a time of day, as a cell would write them."""
        day = f"20{digits}" if len(digits) == len("yymmdd") else digits
        try:
            found = datetime.strptime(f"{day} {clock[:4] or '0000'}", "%Y%m%d %H%M")
        except ValueError:
            found = None
        if not found or len(day) != len("yyyymmdd"):
            raise Refusal(self.number, f"{self.tag} has {quote(digits + clock)} for a date")
        return f"{found:%Y-%m-%d %H:%M}".removesuffix(" 00:00")


@dataclass
class Demand:
    segment: int
    quantity: float
    due: str = ""
    kind: str = ""


@dataclass
class Item:
    """One product's schedule, for one place of delivery."""

    segment: int
    customer: str
    product: str = ""
    other_code: str = ""
    place: str = ""  # the dock and the purchase order, by which a product may have several items
    received: float | None = None
    required: float | None = None  # before the first line
    demands: list[Demand] = field(default_factory=list)

    def deliver_to(self, customer: str, segment: Segment) -> None:
        if self.demands and customer != self.customer:
            raise Refusal(segment.number, "one item goes to several plants")
        self.customer = customer


@dataclass
class Message:
    body: list[Segment]
    sender: str
    issued: str  # that of the interchange, until the message gives its own
    trailer: int
    miscounted: str
    items: list[Item] = field(default_factory=list)
    horizon: tuple[str, ...] | None = None  # the days that it replaces, if not all
    is_cumulative: bool = False

    def heads_a_group(self, party: Segment) -> bool:
        """A party's segment stands either before its items, or inside one."""
        later = (segment.tag for segment in self.body if segment.number > party.number)
        return not self.items or next((tag for tag in later if tag in ("LIN", "QTY", "FST")), "") == "LIN"


def messages_in(segments: Iterable[Segment], opening: str, closing: str) -> Iterator[Message]:
    """Each with the sender and date of the interchange that it is in."""
    body: list[Segment] = []
    sender = issued = ""
    for segment in segments:
        if segment.tag in ("UNB", "ISA"):
            sender = segment.at(2 if segment.tag == "UNB" else 6)
            issued = segment.moment(segment.at(4 if segment.tag == "UNB" else 9))
        elif body and segment.tag == opening:
            raise Refusal(segment.number, f"a message begins before the last has its {closing}")
        elif body or segment.tag == opening:
            body.append(segment)
        if body and segment.tag == closing:
            stated = segment.at(1).lstrip("0")
            problem = f"{closing} counts {quote(stated)} segments, but the message has {len(body)}"
            yield Message(body, sender, issued, segment.number, problem * (stated != str(len(body))))
            body = []
    if body:
        raise EOFError


class Line(NamedTuple):
    product: str
    issued: str
    due: str
    quantity: str
    customer: str = ""
    received: str = ""
    kind: str = ""
    other_code: str = ""
    ship_to: str = ""
    covers: str = ""


Sent = dict[tuple[object, ...], list[tuple[Message, Item]]]


def lines_of(messages: list[Message]) -> dict[int, Line]:
    """By segment. An item that is sent again replaces the first, and the items of one release add up."""
    sent: Sent = {}
    for message in messages:
        own: Sent = {}
        for item in message.items:
            key = item.product, item.customer, message.issued, message.horizon is None, item.place
            own.setdefault(key, []).append((message, item))
        sent |= own
    received: dict[tuple[object, ...], list[float]] = defaultdict(list)
    for place, items in sent.items():
        received[place[:-1]] += [base for _, item in items if (base := _counts_from(item)) is not None]
    lines = {}
    for place, items in sent.items():
        total = _figure(sum(received[place[:-1]])) if received[place[:-1]] else ""
        for message, item in items:
            if not (item.product or item.other_code) or not message.issued:
                raise Refusal(item.segment, f"the item has no {'part number' if message.issued else 'date of issue'}")
            covers = "" if message.horizon is None else _covered(message, item)
            facts = item.customer or message.sender, total
            for demand in _demands(message, item):
                line = item.product or item.other_code, message.issued, demand.due, _figure(demand.quantity), *facts
                lines[demand.segment] = Line(*line, demand.kind, item.other_code, item.place, covers)
    return lines


def _counts_from(item: Item) -> float | None:
    """What came beyond the requirement so far counts against the lines, as it is among our shipments too."""
    return min((total for total in (item.received, item.required) if total is not None), default=None)


def _demands(message: Message, item: Item) -> Iterator[Demand]:
    """With the arrears first. An item that has no line cancels all."""
    eve = str(date.fromisoformat(message.issued[:10]) - timedelta(days=1))
    through = _counts_from(item) or 0.0
    if message.is_cumulative and item.received is None:
        raise Refusal(item.segment, "the quantities are cumulative, but nothing tells what has been received")
    arrears = 0.0 if message.is_cumulative else (item.required or through) - through
    arrears -= sum(demand.quantity for demand in item.demands if demand.due == "backlog")
    if arrears > 0 or not item.demands:
        yield Demand(item.segment, max(arrears, 0), eve)
    for demand in item.demands:
        if not demand.due:
            raise Refusal(demand.segment, "the quantity has no date of delivery")
        quantity = max(demand.quantity - through, 0) if message.is_cumulative else demand.quantity
        yield Demand(demand.segment, quantity, demand.due, demand.kind)
        through += quantity


def _covered(message: Message, item: Item) -> str:
    days = [*(message.horizon or ()), *(day[:10] for demand in item.demands for day in demand.due.split("/"))]
    return f"{min(days)}/{max(days)}" if days else f"{message.issued[:10]}/{message.issued[:10]}"


def _figure(value: float) -> str:
    """With no three decimals, which could pass for thousands."""
    return spell(value) if value.is_integer() else f"{value:.6f}"
