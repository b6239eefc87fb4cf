"""EDIFACT DELFOR."""

import re
import warnings
from collections.abc import Iterator

from pydifact.exceptions import EDISyntaxError, MissingImplementationWarning, ValidationError
from pydifact.parser import Parser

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

WHOLE = ("", "5", "7", "9")  # a replacement, a duplicate or an original; 4 is a change, and 1 a cancellation
REQUIRED = ("1", "21", "113", "131")
ARREARS = {"83": "backlog", "84": "immediate"}
RECEIVED, CUMULATIVE, REQUIRED_BEFORE = "70", "3", "79"
FOR_INFORMATION = ("12", "17", "48", "52", "57", "78", "194")  # the last delivery, stock, packs and the like
KINDS = {"1": "firm", "10": "firm", "2": "forecast", "3": "forecast", "4": "forecast"}
DUE = ("2", "10", "67", "158", "64", "63")  # the likeliest first
SHIP_TO = ("ST", "CN", "DP")


def read(text: str) -> Iterator[Message]:
    for message in messages_in(_segments(text), "UNH", "UNT"):
        message.body[0].code("message type", ("DELFOR",), 2, mend="List the file under ignore in plant.toml")
        _read_items(message)
        yield message


def _segments(text: str) -> list[Segment]:
    """A file may be wrapped at any width, and hold several interchanges."""
    text = text if text[8:9] == "\n" and text.startswith("UNA") else re.sub(r"(?<=[^?]')\s+|[\r\n]", "", text)
    try:
        with warnings.catch_warnings(action="ignore", category=MissingImplementationWarning):
            parsed = [s for part in re.split(r"(?=UNA[^\w\s]{2}[.,])", text) if part for s in Parser().parse(part)]
    except (EDISyntaxError, ValidationError, IndexError, ValueError, AssertionError) as error:
        if "Unexpected end" in str(error):
            raise EOFError from None
        raise Refusal(None, "it is not valid EDIFACT", "Have it sent again") from None
    return [
        Segment(
            number, segment.tag, [[part] if isinstance(part, str) else [*(part or ())] for part in segment.elements]
        )
        for number, segment in enumerate(parsed, 1)
    ]


def _read_items(message: Message) -> None:
    customer, groups = "", list[list[Segment]]()
    for segment in message.body:
        if segment.tag == "BGM":
            segment.code("function", WHOLE, 3, mend=WHOLE_ONLY)
        elif segment.tag == "DTM" and segment.at(1) == "137" and not groups:
            message.issued = _when(segment, ("101", "102", "201", "203", "204"))
        elif segment.tag == "NAD" and (segment.at(1) in SHIP_TO or (segment.at(1) == "BY" and not customer)):
            party = segment.at(2) or segment.at(4) or segment.at(3)
            if message.heads_a_group(segment):
                customer = party
            elif segment.at(1) in SHIP_TO:
                groups[-1].append(segment)
        elif segment.tag == "LIN":
            segment.code("action", ("", "38"), 2, mend=WHOLE_ONLY)
            message.items.append(Item(segment.number, customer, segment.at(3)))
            groups.append([])
        elif groups:
            groups[-1].append(segment)
    for item, group in zip(message.items, groups, strict=True):
        _read_item(item, group)


def _read_item(item: Item, group: list[Segment]) -> None:
    """Up to directory 96A a line's SCC follows its quantity. Since then one SCC stands before several."""
    order = [s.tag for s in group if s.tag == "SCC" or (s.tag == "QTY" and s.at(1) in REQUIRED)]
    scc_follows, condition = order[:1] == ["QTY"], ""
    line: Demand | None = None  # the one to which a date would belong
    dates: dict[int, dict[str, Segment]] = {}
    for segment in group:
        match segment.tag:
            case "PIA":
                own = [segment.at(n) for n in range(2, 7) if segment.at(n, 2) in ("SA", "VP", "VN")]
                item.other_code = next(iter(own), item.other_code)
                item.product = item.product or segment.at(2)
            case "NAD":
                item.deliver_to(segment.at(2) or segment.at(4), segment)
            case "LOC" | "RFF" if segment.at(1) in ("11", "ON") and not item.demands:
                item.place = f"{item.place} {segment.at(2) or segment.at(1, 2)}".strip()
            case "RFF":
                line = None
            case "SCC":
                condition = segment.code("commitment", KINDS, 1)
                if scc_follows and line:
                    line.kind = KINDS[condition]
            case "QTY":
                line = _quantity(item, segment, "" if scc_follows else condition)
            case "DTM" if line:
                dates.setdefault(line.segment, {})[segment.at(1)] = segment
    for demand in item.demands:
        given = dates.get(demand.segment, {})
        if not demand.due and (due := next((given[code] for code in DUE if code in given), None)):
            demand.due = _when(due, ("101", "102", "201", "203", "204", "610", "616", "718"))


def _quantity(item: Item, segment: Segment, condition: str) -> Demand | None:
    known = (*REQUIRED, *ARREARS, RECEIVED, CUMULATIVE, REQUIRED_BEFORE, *FOR_INFORMATION)
    if (code := segment.code("qualifier", known, 1)) in FOR_INFORMATION:
        return None
    segment.code("unit", PIECES, 1, 3)
    amount = segment.amount(1, 2)
    if code == RECEIVED or (code == CUMULATIVE and not condition and item.received is None):
        item.received = amount
    elif code == CUMULATIVE and condition in ("1", "4", "10"):  # under 2 and 3 it is what the customer authorises
        raise Refusal(segment.number, "a line's quantity is cumulative")
    elif code == REQUIRED_BEFORE:
        item.required = amount
    elif code != CUMULATIVE:
        item.demands.append(Demand(segment.number, amount, ARREARS.get(code, ""), KINDS.get(condition, "")))
        return item.demands[-1]
    return None


def _when(segment: Segment, formats: tuple[str, ...]) -> str:
    digits = segment.at(1, 2)
    match segment.code("date format", ("", *formats), 1, 3):
        case "610":
            return f"M {digits[:4]}-{digits[4:]}"
        case "616":
            return f"{digits[:4]}-W{digits[4:]}"
        case "718":
            return f"{segment.moment(digits[:8])}/{segment.moment(digits[-8:])}"
        case "101" | "201":
            return segment.moment(digits[:6], digits[6:])
    return segment.moment(digits[:8], digits[8:])
