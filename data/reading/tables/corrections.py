"""How a log is corrected: by a later export of the same shifts, and by rows that reverse others."""

import numpy as np
import pandas as pd

from meltplan.data.reading.config import TableMap, line, under
from meltplan.data.reading.findings import FILE, Findings
from meltplan.data.reading.tables.study import REPEATED, Frames, groups_of, repeat_numbers, tell
from meltplan.data.reading.values.stamps import kind_of_file, stamp_of
from meltplan.models.tables import PLANT_TABLES

# In any case, a later file's rows replace those that agree with them in these columns.
SUBJECT = {
    "production": ["shift", "machine", "product", "step", "time"],
    "defects": ["shift", "machine", "product", "step", "time", "reason", "kind", "cast_shift", "defect"],
    "shipments": ["date", "product", "customer", "order", "quantity"],
}
AMOUNTS = {
    "production": ["shots", "pieces", "good_pieces", "warmup_shots"],
    "defects": ["quantity"],
    "shipments": ["quantity"],
}


class _Exports:
    """A log from several files. Arrays are [row], and a set of rows is an array of their numbers."""

    def __init__(self, table: str, frames: Frames) -> None:
        log, self.shifts, self.needs_repeats = frames[table], frames["shifts"], table == "shipments"
        names = pd.Index(log[FILE].unique())
        self.file = names.get_indexer(pd.Index(log[FILE]))
        self.shift, self.at = self._times(log)
        self.by_time = np.argsort(self.at, kind="stable")
        self.repeat, self.subject = repeat_numbers(PLANT_TABLES[table], log), groups_of(log, SUBJECT[table])
        self.amount = log[AMOUNTS[table]].sum(axis=1).to_numpy()
        self.twin = groups_of(
            log.assign(size=abs(self.amount)), [*log.columns.intersection(["machine", "product"]), "size"]
        )
        self.stamps = [stamp_of(name) for name in names]
        self.series = pd.factorize(pd.Series([s.series if s else n for s, n in zip(self.stamps, names, strict=True)]))[
            0
        ]
        # Two kinds of inspection may well find the same number of defects.
        self.kind = pd.factorize(names.map(kind_of_file))[0] * (table == "defects")
        # A shift report covers the shifts in which it has no scrap too.
        reports = frames["production"].groupby(FILE) if table == "defects" else ()
        self.also = {names.get_loc(name): self._times(own) for name, own in reports if name in names}

    def _times(self, log: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        if "shift" not in log:
            return (log["date"].to_numpy(),) * 2
        starts = self.shifts.drop_duplicates("shift").set_index("shift")["start"]
        start = pd.Series(starts.reindex(log["shift"]).to_numpy(), log.index)
        return start.to_numpy(), log["time"].fillna(start).to_numpy()

    def replaced_by(self, own: np.ndarray, gone: np.ndarray, adds: bool) -> np.ndarray:
        """The earlier rows that one file's `own` replace, of those that are not `gone` already."""
        file = self.file[own[0]]
        shifts, times = (
            np.append(*pair)
            for pair in zip((self.shift[own], self.at[own]), self.also.get(file, (self.shift[:0],) * 2), strict=True)
        )
        since = self.by_time[np.searchsorted(self.at, times.min(), sorter=self.by_time) :]
        earlier = since[(self.file[since] < file) & (self.kind[self.file[since]] == self.kind[file]) & ~gone[since]]
        repeated = earlier[np.isin(self.repeat[earlier], self.repeat[own])]
        is_negative = self.amount[own] < 0
        has_what_it_reverses = np.isin(self.twin[own][is_negative], self.twin[own][~is_negative]).all()
        if not len(repeated) and (self.needs_repeats or not has_what_it_reverses):
            return own[:0]
        same = earlier[
            (self.series[self.file[earlier]] == self.series[file]) | np.isin(self.file[earlier], self.file[repeated])
        ]
        if not (len(repeated) and self.stamps[file]):  # or else it runs up to its date
            same = same[self.at[same] <= times.max()]
        is_whole = not adds and (len(repeated) or 2 * np.isin(self.shift[same], shifts).sum() >= len(same))
        return np.union1d(same if is_whole else same[:0], earlier[np.isin(self.subject[earlier], self.subject[own])])


def without_replaced(table: str, frames: Frames, mapping: TableMap, findings: Findings) -> pd.DataFrame:
    """A later export of the same report speaks for all the time that it covers, whichever cell has changed.

    It is the same report if its name differs only in the date, or if it repeats a row. It is no export but a list of
    new postings if it repeats nothing, and skips most of that time or reverses a row that it does not have. A day's
    shipments may well be in two files, so those replace nothing unless they repeat a row.
    """
    log, adds = frames[table], mapping.exports == "add"
    if len(log) < 2 or log[FILE].nunique() < 2 or (adds and table != "production"):
        return log
    exports, (gone, repeats, corrects, dropped) = _Exports(table, frames), np.zeros((4, len(log)), bool)
    for own in log.groupby(exports.file).indices.values():
        old = exports.replaced_by(own := np.asarray(own), gone, adds)
        changed = old[~np.isin(exports.repeat[old], exports.repeat[own])]
        gone[old], repeats[own] = True, np.isin(exports.repeat[own], exports.repeat[old])
        corrects[own] = np.isin(exports.subject[own], exports.subject[changed]) & ~repeats[own]
        dropped[changed] = ~np.isin(exports.subject[changed], exports.subject[own])
    tell(log[repeats], *REPEATED, findings)
    tell(log[corrects], "it corrects the row of an earlier file", "corrections", findings)
    problem = "it was left out, as a later export covers its time without it"
    mend = f"If each file has only the new postings: {under(table, line('exports', 'add'))}"
    findings.doubt(log[dropped], None, problem, mend, "corrections")
    return log[~gone]


def without_reversed(table: str, frames: Frames, findings: Findings) -> pd.DataFrame:
    """A negative row comes off its product's rows in its shift, or else cancels the last earlier row of its size."""
    log, columns = frames[table], AMOUNTS[table]
    if not len(log) or not (is_reversal := (log[columns] < 0).any(axis=1).to_numpy()).any():
        return log
    amounts, touched = log[columns].fillna(0).to_numpy(copy=True), is_reversal.copy()
    turn = pd.Index(frames["shifts"]["shift"].unique()).get_indexer(pd.Index(log["shift"]))
    facts = (
        log.reindex(columns=["product", "step", "kind", "machine", "reason"]).astype("str").fillna({"kind": "scrap"})
    )
    work, machine, reason = (
        groups_of(facts, names) for names in (["product", "step", "kind"], ["machine"], ["reason"])
    )
    for row, has_machine in zip(np.flatnonzero(is_reversal).tolist(), log["machine"][is_reversal].notna(), strict=True):
        owed, amounts[row] = -amounts[row].clip(max=0), amounts[row].clip(0)
        own = np.flatnonzero(
            (work == work[row]) & (turn <= turn[row]) & ~is_reversal & ((machine == machine[row]) | (not has_machine))
        )
        own = own[np.lexsort((reason[own] == reason[row], (amounts[own] == owed).all(axis=1), turn[own]))[::-1]]
        here, equal = own[turn[own] == turn[row]], own[(amounts[own] == owed).all(axis=1)]
        for other in here if (amounts[here].sum(axis=0) >= owed).all() else equal[:1]:
            taken = np.minimum(amounts[other], owed)
            amounts[other], owed, touched[other] = amounts[other] - taken, owed - taken, touched[other] or taken.any()
        if owed.any():
            report, mend = findings.doubt if len(own) else findings.refuse, "Correct it, or export what it reverses too"
            report(log.iloc[[row]], columns[owed.argmax()], "it is negative, and reverses no earlier row", mend)
    emptied = pd.Series(touched & ~amounts.any(axis=1), log.index)
    if table == "production":  # a shift whose rows have all been reversed is still a reported one
        emptied &= ~emptied.groupby(turn).transform("all") | log.duplicated("shift")
    return log.assign(**pd.DataFrame(amounts, log.index, columns).where(log[columns].notna()))[~emptied]
