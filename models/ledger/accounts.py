"""One product's order lines, against the shipments that may have been for them. What both tell counts once."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from operator import attrgetter

from meltplan.models.ledger.past import LONG_AGO, Past
from meltplan.models.ledger.shipments import MIDDAY, Shipment
from meltplan.models.rows import grouped

OVER_DELIVERY = 1.1  # of an order's quantity: any more were for lines that its export no longer lists


@dataclass(slots=True, eq=False)
class Line:
    """An order line, as the orders' exports have told it. The first fields are memory's table `deliveries`."""

    order: str
    product: str
    due: datetime
    open: bool
    quantity: float
    before: float = 0.0  # pieces delivered before the opening
    since: float = 0.0
    counts_down: bool = False  # its export gives only the open quantity
    uncounted: float = 0.0  # pieces delivered after the stock was exported
    sent: float = 0.0  # all that tonight's export says. A closed line that gives no count was sent in full
    cancelled: bool = False
    was: "Line | None" = None  # last night

    @property
    def out(self) -> float:
        return self.before + self.since


class Account:
    def __init__(self, past: Past, lines: list[Line], shipments: list[Shipment], last_seen: datetime | None) -> None:
        """The orders were `last_seen` at that moment, unless this is the first night."""
        self.past, self.lines, self.shipments, self.last_seen = past, lines, shipments, last_seen
        self.exported = past.taken("orders")
        self.orders = grouped(lines, attrgetter("order"))
        # Under None are those that name none of these orders.
        self.named = grouped(shipments, lambda one: one.order if one.order in self.orders else None)

    def shipped(self, order: str | None, since: datetime, until: datetime = datetime.max, sign: int = 0) -> float:
        """Net; or with a `sign`, only what went out or only what came back."""
        own = (one for one in self.named.get(order, ()) if since <= one.left_at(self.past) <= until)
        return sum(one.quantity for one in own if one.quantity * sign >= 0)

    @property
    def unmatched(self) -> float:
        """Pieces that the orders have as delivered since the opening, beyond the shipments that name them."""
        own = ((order, sum(line.since for line in lines)) for order, lines in self.orders.items())
        return sum(max(since - self.shipped(order, self.past.opening, sign=1), 0) for order, since in own)

    def split_new_lines(self, made: float, stock: float) -> list[Line]:
        """What a line had been sent when it is first seen left after the opening, if the shipments say so.

        Where they cannot tell, it did if it fell due after the opening and there were pieces to send: those `made`
        since, and the opening `stock`. Returns the lines of which that is a guess, though it is not the first night.
        """
        new, opened = [line for line in self.lines if not line.was], max(self.past.opening, self.past.closed_until)
        recorded_from = datetime.max
        if new and self.shipments:
            self._split_by_shipments(new, opened)
            recorded_from = recorded_from if self.last_seen else min(one.date for one in self.shipments)
        likely = {
            line: max(line.sent - line.since - self.shipped(line.order, LONG_AGO, opened), 0)
            for line in new
            if line.sent > line.since and opened < line.due <= recorded_from
        }
        spare = made - sum(line.since for line in self.lines)
        if self.last_seen or (spare > 0 and sum(likely.values()) <= spare + stock):
            spare += stock
        guessed = [line for line in likely if self.last_seen and line.due <= self.last_seen]
        for line, pieces in likely.items():
            if not self.last_seen:
                pieces = min(pieces, max(spare, 0))
            elif line.due <= self.last_seen and pieces > spare + 0.5:
                pieces = 0
            line.since, spare = line.since + pieces, spare - pieces
        for line in new:
            line.before = max(line.sent - line.since, 0)
        return guessed

    def _split_by_shipments(self, new: list[Line], opened: datetime) -> None:
        unnamed = self.shipped(None, opened, self.exported) - self.unmatched
        for line in sorted(new, key=attrgetter("due"), reverse=True):
            if line.order in self.named:
                named = self.shipped(line.order, opened, self.exported)
                named = max(named - sum(other.since for other in self.orders[line.order]), 0)
                line.since = named if line.counts_down else min(line.sent, named)
            elif line.due > opened:
                line.since = min(line.sent, max(unnamed, 0))
                unnamed -= line.since

    def add_unlisted_lines(self) -> list[Line]:
        """An order that is first seen with far more shipped than it lists has had earlier lines."""
        found = []
        for order, own in ((order, self.orders[order]) for order in self.named if order is not None):
            shipped, ordered = self.shipped(order, LONG_AGO, self.exported), sum(max(o.quantity, o.sent) for o in own)
            if shipped > OVER_DELIVERY * ordered and not any(line.was or line.counts_down for line in own):
                since = self.shipped(order, self.past.opening, self.exported) - sum(line.since for line in own)
                before = shipped - sum(line.out for line in own) - since
                found.append(Line(order, own[0].product, LONG_AGO, False, 0.0, before, since))
                own.append(found[-1])
        return found

    def left_since_the_opening(self) -> float:
        opening = self.past.opening
        returned = sum(self.shipped(order, opening, sign=-1) for order in self.named)
        named = sum(self.shipped(order, opening, sign=1) for order in self.named if order is not None)
        return named + max(self.unmatched, self.shipped(None, opening, sign=1)) + returned

    def left_since_the_export(self, same_count: bool) -> tuple[float, bool]:
        """The pieces, and whether that is a guess. `same_count`: last night had this very export of the stock.

        A delivery was made between the two exports of the orders that first differ by it.
        """
        counted_at, last_seen, is_guess = self.past.counted_at, self.last_seen or LONG_AGO, False
        for line in self.lines:
            had, counted = (line.was.out, line.was.out - line.was.uncounted) if line.was else (0.0, 0.0)
            least = line.out if counted_at >= self.exported else had if counted_at >= last_seen else counted
            most = line.out if counted_at > last_seen else counted if same_count else had
            is_before = self._likely_moment(line) <= counted_at
            line.uncounted = max(line.out - (max(most, least) if is_before else least), 0)
            is_guess |= least < most and (bool(self.last_seen) or line.due > counted_at)
        shipped = sum(one.quantity for one in self.shipments if one.left_at(self.past) > counted_at)
        if self.shipments and self.past.taken("shipments") >= self.exported:
            return shipped, False
        return max(shipped, sum(line.uncounted for line in self.lines)), is_guess

    def _likely_moment(self, line: Line) -> datetime:
        """When it was due, if its last delivery can have been then; or else half-way between the two exports."""
        due = line.due - MIDDAY if line.due.time() == time.min else line.due
        if due <= self.exported and not (line.was and self.last_seen and line.was.open and due < self.last_seen):
            return due
        return self.exported - (self.exported - self.last_seen if self.last_seen else timedelta(days=1)) / 2

    def unclaimed(self, since_last_night: bool) -> float:
        """Pieces that have been shipped for no order, beyond those that the orders show as delivered."""
        if not since_last_night:
            return self.shipped(None, self.past.opening) - self.unmatched
        since = self.last_seen or self.exported
        shown = sum(line.out - line.was.out if line.was else line.out for line in self.lines) if self.last_seen else 0
        return self.shipped(None, LONG_AGO) - self.shipped(None, LONG_AGO, since) - shown

    def unshown(self, order: str, trust_open_quantities: bool) -> float:
        """Pieces that have been shipped for an order, and that its lines do not show as delivered."""
        own, counts_down = self.orders[order], any(line.counts_down for line in self.orders[order])
        pieces = [0.0, self.shipped(order, LONG_AGO) - self.shipped(order, LONG_AGO, self.exported)]
        if not counts_down:
            pieces.append(self.shipped(order, LONG_AGO) - sum(line.out for line in own))
        if not (counts_down and trust_open_quantities):
            pieces.append(self.shipped(order, self.past.opening) - sum(line.since for line in own))
        return max(pieces)
