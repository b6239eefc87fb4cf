"""Times that name their zone, brought to the plant's clock."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd

from meltplan.data.reading.cells import offset_of
from meltplan.data.reading.config import CONFIG
from meltplan.data.reading.findings import FILE, ROW, Findings, suggest
from meltplan.data.reading.sheet import each

SET_IT = f'Set timezone in {CONFIG}, such as "Europe/Berlin"'


def plant_zone(name: str | None, findings: Findings) -> tzinfo | None:
    """None stands for this computer's zone."""
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        findings.fault(CONFIG, f"there is no timezone {name!r}", suggest(name or "", available_timezones(), SET_IT))
        return None


def clock_change_min(start: datetime, end: datetime, zone: tzinfo | None) -> float:
    """What daylight saving adds to the time between two readings of the wall clock."""
    first, last = (moment.replace(tzinfo=zone).astimezone(UTC) for moment in (start, end))
    return ((last - first) - (end - start)).total_seconds() / 60


def to_plant_clock(frames: Mapping[str, pd.DataFrame], zone: tzinfo | None, findings: Findings) -> None:
    """With no zone set, an offset other than UTC's is taken for the plant's own: the shifts' if they have one."""
    zoned = [(table, str(name)) for table, frame in frames.items() for name in frame if offset_of(str(name)) in frame]
    telling = [pair for pair in zoned if pair[0] == "shifts"] or zoned
    offsets = {offset for table, name in telling for offset in frames[table][offset_of(name)].dropna().unique()}
    own = sorted(offsets) if zone is None and offsets != {0} else []
    if zoned and zone is None:
        frame, name = frames[telling[0][0]], telling[0][1]
        first = frame[frame[offset_of(name)].notna()].head(1)
        if own and own[-1] - own[0] > 60:  # more than daylight saving
            problem = "times are given in several zones, and the plant's is not set"
            findings.fault(first[FILE].iloc[0], problem, SET_IT, int(first[ROW].iloc[0]), name)
        else:
            taken = timezone(timedelta(minutes=own[0])) if own else "this computer's"
            findings.doubt(first, name, f"the plant's time zone is not set, and was taken to be {taken}", SET_IT)
    for table, name in zoned:
        frame = frames[table]
        offset = frame[offset_of(name)].mask(frame[offset_of(name)].isin(own))
        utc = (frame[name] - pd.to_timedelta(offset, "min")).dropna()
        frame.loc[utc.index, name] = _wall_clock(utc, timezone(timedelta(minutes=own[0])) if own else zone)


def _wall_clock(utc: pd.Series, zone: tzinfo | None) -> pd.Series:
    def ahead(moment: pd.Timestamp) -> timedelta | None:
        return moment.to_pydatetime().replace(tzinfo=UTC).astimezone(zone).utcoffset()

    return utc + each(utc.dt.floor("15min"), ahead, "timedelta64[us]")  # clocks change on a quarter hour
