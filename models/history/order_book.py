"""What the customers asked for in the time of the logs, what they were sent, and the stock that there was to begin."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from meltplan.models.calendar import WorkingDays, due_day, week_of
from meltplan.models.casting.demand import USUAL_PRIORITY
from meltplan.models.demand.lines import schedule_line_names
from meltplan.models.demand.schedules import RELEASE, SCHEDULE, Schedules, agreed_terms
from meltplan.models.history.record import Record
from meltplan.models.history.stock import MOVE, PLACE, Stages, completed
from meltplan.models.ledger.capture import schedules_of
from meltplan.models.ledger.memory import among, records
from meltplan.models.ledger.past import LONG_AGO
from meltplan.models.plant import FINISHED
from meltplan.models.rows import rows, table_of
from meltplan.models.wording import listed

ORDER = ["order", "product"]
LINE = {
    **dict.fromkeys([*ORDER, "customer"], "str"),
    **dict.fromkeys(["due_at_customer", "placed"], "datetime64[us]"),
    **dict.fromkeys(["pieces", "delivered", "priority"], "float64"),
}
UNLISTED = ""  # as the account of a shipment that was for no known line


@dataclass(frozen=True, eq=False)
class OrderBook:
    record: Record
    closed: pd.DataFrame  # memory's table, of shifts that the logs may no longer have
    _supplies: dict[Record, pd.DataFrame] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def stages(self) -> Stages:
        return Stages.of(self.record)

    @cached_property
    def schedules(self) -> Schedules:
        return schedules_of(self.record.books)

    @cached_property
    def orders(self) -> pd.DataFrame:
        """LINE for each order line that stood, with those that have left the export."""
        sent, exported = self.record.books.deliveries, self.record.plant.orders
        facts = [*rows(exported, "customer placed priority"), *[(None, None, USUAL_PRIORITY)] * len(sent.gone)]
        found = []
        for line, (customer, placed, priority) in zip([*sent.lines, *sent.gone], facts, strict=True):
            before = 0.0 if self._is_current else line.before
            owed = line.quantity if line.counts_down else max(line.quantity - line.out, 0)
            pieces = line.out + owed * line.open - before
            found.append((line.order, line.product, customer, line.due, placed, pieces, line.out - before, priority))
        return table_of(LINE, (row for row in found if row[5] > 0))

    @cached_property
    def lines(self) -> pd.DataFrame:
        """Those and the schedules' lines, each `due` when it had to leave, and with the `account` of its shipments."""
        orders = self.orders.assign(account=self._order_accounts(self.orders))
        lines = pd.concat([orders, *self._called_off()], ignore_index=True)
        transit_days = agreed_terms(self.record.plant, lines)["transit_days"]
        due = WorkingDays.of(self.record.books.whole).before(lines["due_at_customer"], transit_days)
        return lines.assign(due=due, day=due_day(due), week=week_of(due_day(due)))

    @cached_property
    def shipments(self) -> pd.DataFrame:
        """All that are known, each with its `account`, and whether it left `in_record`."""
        books = self.record.books
        sent = records("shipments", books.shipments)
        sent = sent.assign(in_record=[one.left_at(books.past) >= books.past.opening for one in books.shipments])
        is_for_orders = among(sent, self.orders, ORDER) | (sent["order"].isna() & among(sent, self.orders, ["product"]))
        account = self._order_accounts(sent).where(is_for_orders, UNLISTED)
        if len(self.schedules.releases):
            scheduled = self.schedules.shipments.query("scheduled")
            account[scheduled.index] = _schedule_accounts(scheduled)
        # A bare date is too late for the day before, and in time for any hour of its own.
        time = sent["date"].clip(lower=sent["date"].dt.normalize() + pd.Timedelta(seconds=1))
        return sent.assign(account=account, time=time, pieces=sent["quantity"]).astype({"in_record": bool})

    def is_for_orders(self, shipments: pd.DataFrame) -> "pd.Series[bool]":
        return shipments["account"].str.startswith("order")

    @property
    def knows_past_orders(self) -> bool:
        """An export of tonight's open orders leaves out all that went well."""
        return not self._is_current or bool(self.orders["delivered"].any()) or len(self.schedules.releases) > 0

    def left_out(self) -> Iterator[str]:
        """A sentence on the ordered products whose steps the log does not show, if there are any."""
        if unseen := [name for name in self.stages.unseen if name in set(self.lines["product"])]:
            yield f"The log has no step of {listed(unseen)}, so their orders are left out."

    @cached_property
    def opening(self) -> "pd.Series[float]":
        """By place: the stock at the first shift. Where the plant exports tonight's, it is worked back from that."""
        books, moves = self.record.books, self.stages.moves(self.record)
        if self._is_current:
            left = self._left().sub(pd.Series(books.deliveries.left, dtype=float), fill_value=0.0)
            moves = pd.concat([moves[moves["logged"] <= books.past.counted_at], _finished(-left)])
        else:
            was_logged = moves[moves["logged"] <= self.closed["until"].max()].query("step == @FINISHED")
            closed = self.closed[~self.closed["product"].isin(self.stages.routes.of)].set_index("product")["pieces"]
            moves = pd.concat([was_logged[was_logged["product"].isin(closed.index)], _finished(-closed)])
        return self.stages.stated(self.record.plant).sub(moves.groupby(PLACE)["pieces"].sum(), fill_value=0.0)

    def supply(self, record: Record) -> pd.DataFrame:
        """MOVE: the opening stock and that record's work, less the shipments that were for no known line."""
        if record not in self._supplies:
            opening = self.opening.reset_index().assign(time=LONG_AGO, logged=LONG_AGO)
            others = _leaving(self.shipments.query("in_record and account == @UNLISTED"), "time")
            moves = pd.concat([opening, self.stages.moves(record), others], ignore_index=True)
            self._supplies[record] = moves.astype(MOVE)
        return self._supplies[record]

    def ready(self, record: Record) -> "pd.Series[pd.Timestamp]":
        """By line: when the finished stock covered it, had that record's work been done."""
        return completed(self.lines, self.supply(record).query("step == @FINISHED"), "product")

    @cached_property
    def shipped(self) -> "pd.Series[pd.Timestamp]":
        """By line: when the last of it left. What an order shows as delivered beyond its shipments left before them."""
        sent, lines = self.shipments[self.shipments["in_record"] | self._is_current], self.lines
        sent = sent[sent["in_record"] | ~sent["account"].isin(lines["account"][lines["delivered"].isna()])]
        delivered = lines.groupby("account")["delivered"].sum()
        earlier = (delivered - sent.groupby("account")["pieces"].sum().reindex(delivered.index, fill_value=0)).clip(0)
        earlier_rows = earlier.rename("pieces").reset_index().assign(time=pd.Timestamp(LONG_AGO))
        return completed(lines, pd.concat([earlier_rows, sent[earlier_rows.columns]]), "account")

    def stock_moves(self, record: Record, as_shipped: bool = False) -> pd.DataFrame:
        """The `supply`, and the lines as they leave: when they are due, or `as_shipped`."""
        sent = self.shipments.query("in_record and account != @UNLISTED")
        if not as_shipped:
            return pd.concat([self.supply(record), _leaving(self.lines, "due")], ignore_index=True)
        earlier = self._left().sub(self.shipments.query("in_record").groupby("product")["pieces"].sum(), fill_value=0)
        return pd.concat([self.supply(record), _leaving(sent, "time"), _finished(-earlier)], ignore_index=True)

    @property
    def _is_current(self) -> bool:
        return self.record.plant.settings.stock_basis == "current"

    def _left(self) -> "pd.Series[float]":
        """By product: all that has left. What both an order and a shipment tell counts once."""
        sent = self.shipments[self.shipments["in_record"]]
        for_orders = self.is_for_orders(sent)
        told = [self.orders.groupby("product")["delivered"].sum(), sent[for_orders].groupby("product")["pieces"].sum()]
        return (
            pd.concat(told, axis=1).max(axis=1).add(sent[~for_orders].groupby("product")["pieces"].sum(), fill_value=0)
        )

    def _order_accounts(self, table: pd.DataFrame) -> "pd.Series[str]":
        """Orders that no shipment names share their product's shipments that name none."""
        named = among(table, records("shipments", self.record.books.shipments), ORDER)
        return "order\n" + table["product"] + "\n" + table["order"].where(named).fillna("")

    def _called_off(self) -> list[pd.DataFrame]:
        """Each line as the last release before its date had it, with the pieces that it adds to the total required."""
        if self.schedules.releases.empty:
            return []
        releases, sent = self.schedules.releases, self.shipments
        heads = releases.drop_duplicates(RELEASE).join(self.schedules.shipped_before["pieces"], on=SCHEDULE)
        heads = heads.assign(account=_schedule_accounts(heads), day=heads["issued"].dt.normalize())
        pairs = heads[["account", "day"]].reset_index().merge(sent, on="account")
        by_issue, by_opening = (
            pairs["quantity"][is_before].groupby(pairs["index"]).sum().reindex(heads.index, fill_value=0.0)
            for is_before in (pairs["date"] < pairs["day"], ~pairs["in_record"])
        )
        base = ((heads["received"] - heads["pieces"]).fillna(by_issue) - by_opening).reindex(releases.index).ffill()
        lines = self.schedules.called_off.assign(through=base + releases.groupby(RELEASE)["quantity"].cumsum())
        lines = lines.assign(account=_schedule_accounts(lines))
        # A release may take back what the one before it had asked for and was not sent.
        through = lines["through"].clip(lower=0)[::-1].groupby(lines["account"]).cummin()[::-1]
        lines = lines.assign(
            order=schedule_line_names(lines),
            customer=lines["customer"].mask(lines["customer"] == ""),
            due_at_customer=lines["due"],
            placed=lines["issued"],
            pieces=through - through.groupby(lines["account"]).shift(fill_value=0.0),
            delivered=np.nan,
            priority=float(USUAL_PRIORITY),
        )
        return [lines.loc[lines["pieces"] > 0, [*LINE, "account"]]]


def _schedule_accounts(table: pd.DataFrame) -> "pd.Series[str]":
    return "schedule\n" + table["product"] + "\n" + table["customer"]


def _leaving(table: pd.DataFrame, when: str) -> pd.DataFrame:
    return table[["product"]].assign(step=FINISHED, time=table[when], pieces=-table["pieces"], logged=table[when])


def _finished(pieces: "pd.Series[float]") -> pd.DataFrame:
    """From the start."""
    table = pieces.rename_axis("product").rename("pieces").reset_index()
    return table.assign(step=FINISHED, time=LONG_AGO, logged=LONG_AGO).astype(MOVE)
