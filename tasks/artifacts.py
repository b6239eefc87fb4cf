"""What a run leaves on its page in the Prefect UI. Users' text stays text.

The result is in the store already, so a post that fails is only logged. With no flow run, nothing is posted.
"""

import base64
import json
import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

import pandas as pd

from meltplan.tasks.background import promptly
from meltplan.tasks.policy import in_flow_run, tolerated

MOST_ROWS = 200
MARKUP = re.compile(r"[\\`*_\[\]<>|~&!#$@]|:(?=//)|(?<=www)\.|^[-+]|(?<=\d)[.)](?= |$)")


class Chart(NamedTuple):
    format: Literal["png", "svg+xml"]
    content: bytes


def escape(text: object) -> str:
    """Markdown that shows as exactly this text, on one line."""
    return MARKUP.sub(r"\\\g<0>", " ".join(str(text).split()))


def artifact_key(*words: str) -> str:
    """Prefect keeps a history under each key, and allows only a-z, 0-9 and dashes in one."""
    spelt = "".join(letter if letter.isascii() else f"{ord(letter):x}" for letter in "-".join(words).lower())
    return re.sub(r"[^a-z0-9]+", "-", spelt).strip("-")


def post_summary(
    key: str, title: str, facts: Mapping[str, object], notes: Iterable[str] = (), chart: Chart | None = None
) -> None:
    """A heading, labelled facts, a list of sentences and a chart."""
    parts = [
        f"### {escape(title)}",
        "\n".join(f"- **{escape(label)}:** {escape(value)}" for label, value in facts.items()),
        *map(escape, notes),
    ]
    if chart:
        parts.append(f"![Chart](data:image/{chart.format};base64,{base64.b64encode(chart.content).decode()})")
    _post("markdown", "\n\n".join(parts), key, title)


def post_link(key: str, title: str, url: str) -> None:
    _post("markdown", f"[{escape(title)}](<{url}>)", key, title)


def post_table(key: str, title: str, table: pd.DataFrame) -> None:
    """The first rows of a table; nothing if it has none."""
    if table.empty:
        return
    shown = table.head(MOST_ROWS)
    times = {str(name): shown[name].dt.strftime("%Y-%m-%d %H:%M") for name in shown.select_dtypes("datetime")}
    rows = json.loads(shown.assign(**times).to_json(orient="records", double_precision=2))
    if len(table) > MOST_ROWS:
        title = f"{title} (the first {MOST_ROWS} of {len(table):,})"
    _post("table", rows, key, title)


def _post(kind: Literal["markdown", "table"], data: Any, key: str, title: str) -> None:
    if not in_flow_run():
        return
    from prefect.artifacts import create_markdown_artifact, create_table_artifact

    create = create_markdown_artifact if kind == "markdown" else create_table_artifact
    with tolerated(f'"{title}" could not be posted to Prefect', []):
        promptly(lambda: create(data, key=artifact_key(key), description=escape(title)))
