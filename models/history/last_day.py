"""The last day of the log, in three lines for the top of a night's report."""

from meltplan.models.calendar import DAY
from meltplan.models.history.record import Record
from meltplan.models.history.scorecard import floor_sums, oee, scrap_reasons
from meltplan.models.ledger.books import Books
from meltplan.models.wording import count

LOOK_BACK = 7 * DAY  # for the die that each machine had before


def last_day(books: Books) -> list[str]:
    """Output, OEE and scrap of the presses in the 24 hours up to the last report. Nothing if there is no log."""
    end = max((books.past.shifts[run.shift].end for run in books.cast if run.reported), default=None)
    if end is None:
        return []
    record = Record(books, end - LOOK_BACK)
    work, slots, defects = (
        table[table["end"].between(end - DAY, end, "right")] for table in (record.work, record.slots, record.defects)
    )
    sums, presses = floor_sums(record).loc[work.index].drop(columns="day").astype(float).sum(), slots[slots["is_press"]]

    output = f"In the day up to {end:%Y-%m-%d %H:%M}: {count(sums['good_pieces'], 'good casting')}"
    output += f", {count(sums['die_changes'], 'die change')}"
    if sums["shots_planned"]:
        output += f", and {sums['shots_kept'] / sums['shots_planned']:.0%} of the planned shots"

    by_press = oee(presses, ["machine"])["oee"].dropna()
    effect = f"OEE of the presses: {oee(presses.assign(all=0), ['all'])['oee'].fillna(0).sum():.0%}"
    if len(by_press) > 1:
        effect += f", and lowest on {by_press.idxmin()} with {by_press.min():.0%}"

    reasons, scrap = scrap_reasons(defects), "No scrap was reported"
    if len(reasons):
        scrap = f"Scrap found: {count(reasons['pieces'].sum(), 'piece')}"
        if defects["reason"].notna().any():
            scrap += f", {reasons['share'].iloc[0]:.0%} of it for {reasons['reason'].iloc[0]}"
    return [f"{line}." for line in (output, effect, scrap)]
