"""Counts and lists for sentences."""

import math
from collections.abc import Iterable


def count(amount: float, noun: str) -> str:
    """Rounded up, so that a remedy is never too small."""
    number = math.ceil(amount - 1e-4)
    plural = noun if noun.endswith("kg") else f"{noun[:-1]}ies" if noun.endswith("copy") else f"{noun}s"
    return f"{number:,} {noun if number == 1 else plural}"


def listed(names: Iterable[str], most: int = 5) -> str:
    """Each name once, and no more than `most` of them."""
    names = list(dict.fromkeys(names))
    if len(names) > most:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
