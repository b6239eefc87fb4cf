"""What a header suggests when it is none of our names. A hint only proposes a reading, or draws a warning."""

import re

from meltplan.data.reading import vocabulary
from meltplan.data.reading.vocabulary import plain, words


def hints_at(title: str, name: str) -> bool:
    """Whether the header may stand for our column of that name."""
    said = words(title)
    return bool(re.search(vocabulary.HINTS[name], " ".join(said))) and not set(said) & vocabulary.OTHER_FACTS


def side_of(title: str) -> str | None:
    """Open comes first, for "still to deliver" also speaks of delivery."""
    return next((name for name in ("open_quantity", "delivered") if hints_at(title, name)), None)


def counts_scrap(title: str) -> bool:
    """NG, Rejection Qty, No. of defects: a word for scrap, and otherwise only words of counting."""
    return _counts(title, vocabulary.HINTS["scrap"])


def is_scrap_rate(title: str) -> bool:
    return hints_at(title, "scrap_rate") and bool({"%", "rate", "percent", "pct", "ppm", "yield"} & {*words(title)})


def counts_good(title: str) -> bool:
    return _counts(title, vocabulary.HINTS["good"])


def is_total(title: str) -> bool:
    return bool(vocabulary.TOTALS.fullmatch(title))


def is_measure(title: str) -> bool:
    """Downtime, Flash (mm), Leak pressure; but Pressure leak is a defect."""
    said = [word for word in words(title) if not word.isdigit()]
    return bool(said) and (said[-1] in vocabulary.MEASURES or said[0] in ("minutes", "hours"))


def never_a_reason(title: str) -> bool:
    return bool(set(words(title)) & vocabulary.NOT_REASONS)


def is_reason(title: str) -> bool:
    return any(reason in plain(title) for reason in vocabulary.REASONS) and not never_a_reason(title)


def may_be_reason(title: str) -> bool:
    """Weld line and Die damage may be; Line and Shots cast are not."""
    said = {word for word in words(title) if not word.isdigit()} - vocabulary.COUNTING
    return not never_a_reason(title) and not said <= vocabulary.SHOP_WORDS and not counts_scrap(title)


def _counts(title: str, pattern: str) -> bool:
    said = [word for word in words(re.sub(r"(?i)\b(no|number)\.? of\b", "", title)) if word not in vocabulary.COUNTING]
    return bool(said) and all(re.match(pattern, word) for word in said)
