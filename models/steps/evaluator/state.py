"""A plan as compiled code holds it: batches, the lists that put them in order, and their times."""

from typing import Any, NamedTuple

import numpy as np

from meltplan.models.casting.problem import Records, record

Record = Any  # one element of an array of records: in compiled code, a pointer
Count = np.int32

# Pieces of one operation that move on together. No move changes these fields.
BATCH = record(
    good=float,
    release=float,  # when its pieces that no batch makes are there
    aim=float,  # for its pieces to be ready
    end_by=float,  # the end of its pinned or frozen shift
    holding=float,  # each of these four is for a minute
    safety=float,
    late=float,
    excess=float,
    deadline=float,  # as in Want
    due=float,
    miss_price=float,
    needed=float,  # the aim of the first order that gets its pieces, in the end
    released_start=float,  # its times in the released plan, or NEVER
    released_end=float,
    least_kept=float,  # with a lower yield, its pieces would be too few
    operation=Count,
    released_station=Count,
    first_feeder=Count,  # in `State.feeders`
    last_feeder=Count,
    first_taker=Count,
    last_taker=Count,
    fixed=bool,
)
ARC = record(batch=int, overlap_min=float)  # the taker may start so long before the feeder is ready
# Where a batch is, and when. The rows after the batches close the ring of each station, and then of each fixture.
SLOT = record(
    latest_setup=float,  # the latest times at which nothing after it is late
    latest_start=float,
    start=float,  # of its first piece
    end=float,
    ready=float,
    setup_min=float,
    cost=float,  # without its set-up
    setup_cost=float,
    overtime_min=float,
    way=Count,
    pieces=Count,
    station=Count,
    family=Count,
    before=Count,  # at its station, or NONE while it is on no list
    after=Count,
    fixture_before=Count,
    fixture_after=Count,
    delayed=bool,  # it cannot start by its latest time
    moved=bool,  # the search has taken it from its released place
)
MARK = record(trial=Count, visits=Count, queued=bool, stale=bool)
TOTALS = record(
    change=float,  # what the trial adds to the objective
    overdraft_price=float,  # if set, nothing is delayed: each minute of work that would start too soon has this price
    most_relief=float,  # that a trial is expected to save in lateness
    horizon_min=float,
    cover_min=float,  # cover_days
    haste=float,  # the share of its set-up that a lot pays again for each minute before it is needed
    shortage_min=float,  # shortage_days
    ramp_min=float,  # over which they are reached, where lateness is blunt
    overtime_cost=float,
    broken_price=float,  # for a batch outside its pinned or frozen shift
    sharpness=float,  # 0 counts lateness by the working minute, and 1 by the shift
    delayed=int,  # batches
    trial=int,
    touched=int,
    head=int,  # of the queue
    tail=int,
    most_visits=int,
    has_baseline=bool,
)


class State(NamedTuple):
    # The problem's own arrays, which are never written to.
    ways: Records
    operations: Records
    stations: Records
    shifts: Records
    segments: Records
    first_segments: Records
    first_shifts: Records  # [bucket]: the last shift that starts by the bucket's start
    lorries: Records
    batches: Records  # BATCH
    feeders: Records  # ARC
    takers: Records  # ARC
    # What a move changes.
    totals: Records  # [1] TOTALS
    slots: Records  # SLOT
    marks: Records  # MARK, for each slot
    touched: Records  # the slots that the trial has changed,
    saved: Records  # and what they were before
    queue: Records

    def copy(self) -> "State":
        own = self._fields[self._fields.index("totals") :]
        return self._replace(**{name: getattr(self, name).copy() for name in own})
