"""A listing's values as cells of the page. All text passes through `Markup`, which escapes it."""

from collections.abc import Callable, Iterator
from datetime import datetime
from functools import cache
from typing import Any

from markupsafe import Markup

from meltplan.reports import wording
from meltplan.reports.listing import Kind, Listing

BLANK = Markup("<td></td>")
EPOCH = datetime(2000, 1, 1)
PROFILE_HEIGHT = 100


def html_rows(listing: Listing) -> Iterator[Markup]:
    columns = []
    for field in listing.fields:
        # Most values of a column repeat. A profile is a list, which cannot be cached.
        cell = CELLS[field.kind] if field.kind == "profile" else cache(CELLS[field.kind])
        columns.append([BLANK if value is None else cell(value) for value in listing.values(field)])
    return (Markup("").join(row) for row in zip(*columns, strict=True))


def _text(value: object) -> Markup:
    return Markup("<td>{}</td>").format(value)


def _number(text: str) -> Markup:
    return Markup('<td class="number">{}</td>').format(text)


def _time(when: datetime, text: str) -> Markup:
    return Markup('<td data-key="{:.0f}">{}</td>').format((when - EPOCH).total_seconds() / 60, text)


def _status(status: str) -> Markup:
    cell = Markup('<td data-key="{}"><span class="status {}">{}</span></td>')
    return cell.format(list(wording.STATUSES).index(status), status, wording.STATUSES[status])


def _bar(share: float) -> Markup:
    return Markup('<td class="share"><i style="--share:{:.1%}"></i>{:.0%}</td>').format(min(share, 1), share)


def _profile(shares: list[float]) -> Markup:
    """A column for each share of a limit. The limit is a line, and the columns over it stand out."""
    scale = PROFILE_HEIGHT / max(1, *shares)
    columns = [(share > 1.001, f"M{n}.5 {PROFILE_HEIGHT}v-{share * scale:.0f}") for n, share in enumerate(shares)]
    within, over = ("".join(path for is_over, path in columns if is_over == wanted) for wanted in (False, True))
    cell = Markup(
        '<td><svg class="profile" viewBox="0 0 {n} {height}" preserveAspectRatio="none" aria-hidden="true">'
        '<path d="{within}"/><path class="over" d="{over}"/><path class="limit" d="M0 {limit:.0f}h{n}"/></svg></td>'
    )
    return cell.format(n=len(shares), height=PROFILE_HEIGHT, within=within, over=over, limit=PROFILE_HEIGHT - scale)


CELLS: dict[Kind, Callable[[Any], Markup]] = {
    "code": _text,
    "text": _text,
    "sentence": Markup('<td class="sentence">{}</td>').format,
    "status": _status,
    "count": lambda value: _number(wording.amount(value, 0)),
    "tenths": lambda value: _number(wording.amount(value, 1)),
    "measure": lambda value: _number(f"{value:,.10g}"),
    "percent": lambda value: _number(f"{value:.1%}"),
    "bar": _bar,
    "profile": _profile,
    "time": lambda when: _time(when, wording.moment(when)),
    "due": lambda when: _time(when, wording.due_time(when)),
    "day": lambda when: _time(when, wording.day(when)),
}
