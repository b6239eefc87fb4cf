"""What a run leaves on its page in the Prefect UI. Users' text stays text."""

import base64
import json
import re
from collections.abc import Iterable, Mapping

import pandas as pd
from prefect.artifacts import create_markdown_artifact, create_table_artifact

MOST_ROWS = 200
MARKUP = re.compile(r"[\\`*_\[\]<>|~&!#$@]|:(?=//)|(?<=www)\.|^[-+]|(?<=\d)[.)](?= |$)")


def escape(text: object) -> str:
    """Markdown that shows as exactly this text, on one line."""
    return MARKUP.sub(r"\\\g<0>", " ".join(str(text).split()))


def artifact_key(*words: str) -> str:
    """Prefect keeps a history under each key, and allows only a-z, 0-9 and dashes in one."""
    spelt = "".join(letter if letter.isascii() else f"{ord(letter):x}" for letter in "-".join(words).lower())
    return re.sub(r"[^a-z0-9]+", "-", spelt).strip("-")


def post_summary(
    key: str, title: str, facts: Mapping[str, object], notes: Iterable[str] = (), png: bytes | None = None
) -> None:
    """A heading, labelled facts, a list of sentences and a chart."""
    parts = [
        f"### {escape(title)}",
        "\n".join(f"- **{escape(label)}:** {escape(value)}" for label, value in facts.items()),
        *map(escape, notes),
    ]
    if png:
        parts.append(f"![Chart](data:image/png;base64,{base64.b64encode(png).decode()})")
    create_markdown_artifact("\n\n".join(parts), key=artifact_key(key), description=escape(title))


def post_table(key: str, title: str, table: pd.DataFrame) -> None:
    """The first rows of a table; nothing if it has none."""
    if table.empty:
        return
    shown = table.head(MOST_ROWS)
    times = {str(name): shown[name].dt.strftime("%Y-%m-%d %H:%M") for name in shown.select_dtypes("datetime")}
    rows = json.loads(shown.assign(**times).to_json(orient="records", double_precision=2))
    if len(table) > MOST_ROWS:
        title = f"{title} (the first {MOST_ROWS} of {len(table):,})"
    create_table_artifact(rows, key=artifact_key(key), description=escape(title))
