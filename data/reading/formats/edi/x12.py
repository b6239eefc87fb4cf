"""X12 830, the planning schedule, and 862, the shipping schedule.

pyx12 takes only the versions that health care uses. The syntax has no escapes, so splitting is all that it needs.
"""

import re
from collections.abc import Iterator
from datetime import date, timedelta

from meltplan.data.reading.formats.edi.message import (
    PIECES,
    WHOLE_ONLY,
    Demand,
    Item,
    Message,
    Refusal,
    Segment,
    messages_in,
)

ISA_ELEMENTS = 16
WHOLE = ("00", "05", "07")  # an original, a replacement or a duplicate; 04 is a change, and 01 a cancellation
KINDS = {"A": "firm", "C": "firm", "D": "forecast"}
TIMINGS = ("C", "D", "W", "F", "M", "Q")  # a day, a date, a week, a span, a month or a quarter


def read(text: str) -> Iterator[Message]:
    for message in messages_in(_segments(text), "ST", "SE"):
        message.body[0].code("transaction set", ("830", "862"), 1, mend="List the file under ignore in plant.toml")
        _read_items(message)
        yield message


def _segments(text: str) -> list[Segment]:
    """The last element of ISA is one character, and the next ends each segment."""
    separator = text[3]
    head = text.split(separator, ISA_ELEMENTS)
    if len(head) <= ISA_ELEMENTS or len(head[-1]) < 2:
        raise EOFError
    end = head[-1][1]
    texts = text.splitlines() if end in "\r\n" else re.sub(r"[\r\n]", "", text).split(end)
    rows = (row.strip().split(separator) for row in texts if row.strip())
    return [Segment(number, tag, [[part] for part in parts]) for number, (tag, *parts) in enumerate(rows, 1)]


def _read_items(message: Message) -> None:
    customer = ""
    for segment in message.body:
        if segment.tag in ("BFR", "BSS"):
            _read_beginning(message, segment)
        elif segment.tag == "N1" and (segment.at(1) == "ST" or (segment.at(1) == "BY" and not customer)):
            party = segment.at(4) or segment.at(2)
            if not message.items or (message.items[-1].demands and message.heads_a_group(segment)):
                customer = party
            elif segment.at(1) == "ST":
                message.items[-1].deliver_to(party, segment)
        elif segment.tag == "LIN":
            codes = {segment.at(n): segment.at(n + 1) for n in range(2, len(segment.elements), 2)}
            product = codes.get("BP") or codes.get("IN") or segment.at(3)
            own = codes.get("VP") or codes.get("VN", "")
            message.items.append(Item(segment.number, customer, product, own, codes.get("PO", "")))
        elif message.items:
            _read_into(message.items[-1], segment)


def _read_beginning(message: Message, segment: Segment) -> None:
    segment.code("purpose", WHOLE, 1, mend=WHOLE_ONLY)
    quantities, issued = (5, 8) if segment.tag == "BFR" else (11, 3)
    message.is_cumulative = segment.code("kind of quantity", ("", "A", "C"), quantities) == "C"
    if segment.at(issued):
        message.issued = segment.moment(segment.at(issued))
    if segment.tag == "BSS":
        message.horizon = tuple(segment.moment(segment.at(n)) for n in (5, 6) if segment.at(n))


def _read_into(item: Item, segment: Segment) -> None:
    match segment.tag, segment.at(1):
        case "UIT", _:
            segment.code("unit", PIECES, 1)
        case "FST", _:
            kind = KINDS[segment.code("commitment", KINDS, 2)]
            item.demands.append(Demand(segment.number, segment.amount(1), _due(segment), kind))
        case "JIT", _ if item.demands:
            _take_from_its_day(item.demands, segment)
        case "SHP", "02":
            item.received = segment.amount(2)
        case "ATH", "PQ":
            item.required = segment.amount(3)
        case "REF", "DK":
            item.place = f"{item.place} {segment.at(2)}".strip()
        case "SDQ", _:
            raise Refusal(segment.number, "SDQ shares a quantity among several plants")


def _due(segment: Segment) -> str:
    timing, first = segment.code("timing", TIMINGS, 3), segment.moment(segment.at(4))
    if timing in ("C", "D"):
        return segment.moment(segment.at(4), segment.at(7))
    if segment.at(5):
        return f"{first}/{segment.moment(segment.at(5))}"
    return {"W": f"{first}/{date.fromisoformat(first) + timedelta(days=6)}", "M": f"M {first}"}.get(timing, first)


def _take_from_its_day(demands: list[Demand], segment: Segment) -> None:
    """A JIT segment gives a part of the day's quantity a time of its own."""
    day, part = demands.pop(), segment.amount(1)
    if part > day.quantity:
        raise Refusal(segment.number, "the JIT quantities are more than that of their FST")
    due = segment.moment(day.due[:10].replace("-", ""), segment.at(2))
    demands += [
        Demand(segment.number, part, due, day.kind),
        Demand(day.segment, day.quantity - part, day.due, day.kind),
    ]
