"""Sending a notice through the plant's Prefect notification blocks, even when its files cannot be read."""

import time
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from inspect import isawaitable
from pathlib import Path
from typing import Any

from meltplan.data.drafts import board_address
from meltplan.data.store import Store, outbox
from meltplan.data.store.outbox import Notice
from meltplan.models.errors import InputError, TransientError
from meltplan.tasks.background import promptly
from meltplan.tasks.policy import log, tolerated

SEND_SECONDS = 60
RETRY_SECONDS = (2.0, 8.0)


def alert(parameters: Mapping[str, Any], news: str, lines: Iterable[str]) -> None:
    """Send news of the night whose flow has these parameters."""
    store, plant = parameters.get("store"), _plant_path(parameters)
    send(store, plant, blocks_to_notify(parameters), f"{plant_name(parameters)}: {news}", lines)


def send(
    store: str | Path | None,
    plant: Path,
    blocks: Sequence[str],
    subject: str,
    lines: Iterable[str],
    report: str | None = None,
) -> list[str]:
    """Send the lines with a link to the board, or else to `report`. Returns a warning for each block that failed."""
    if not blocks:
        return []
    link = f"Report: {report}" if report else ""
    with suppress(InputError, TransientError, OSError):  # the store may be just what failed
        if board := promptly(lambda: board_address(Store(store), plant)):
            link = f"Board: {board}"
    items = "\n".join(f"- {line}" for line in lines)  # Teams joins lines into one, unless they are a list
    notices = [Notice(block=block, subject=subject, body=f"{items}\n\n{link}".strip()) for block in blocks]
    return [warning for notice in notices if (warning := _send_or_keep(store, plant, notice))]


def send_waiting(store: str | Path | None, plant: Path) -> None:
    """Try once more the notices that could not be delivered before."""
    failing = set()
    with tolerated("The notices that are waiting could not be read", []):
        for notice, file in outbox.waiting(Store(store), plant):
            delay = f"Delayed: this notice is from {notice.written.astimezone():%Y-%m-%d %H:%M}."
            if notice.block in failing or _failure(notice.model_copy(update={"body": f"{delay}\n\n{notice.body}"})):
                failing.add(notice.block)
            else:
                file.unlink(missing_ok=True)


def _send_or_keep(store: str | Path | None, plant: Path, notice: Notice) -> str | None:
    """The notice is kept as soon as it has failed once, since the computer may be shutting down."""
    if (error := _failure(notice)) is None:
        return None
    kept = None
    with tolerated("The notice could not be kept for later", []):
        kept = promptly(lambda: outbox.keep(Store(store), plant, notice))
    for seconds in () if isinstance(error, NoSuchBlock) else RETRY_SECONDS:
        time.sleep(seconds)
        if (error := _failure(notice)) is None:
            if kept:
                kept.unlink(missing_ok=True)
            return None
    # The error's text is left out, as it may hold the webhook's secret address.
    warning = f"No notice was sent through {notice.block} ({type(error).__name__}). Check that block in Prefect."
    if kept:
        warning += " The notice will be sent again."
    log().warning(warning)
    return warning


def blocks_to_notify(parameters: Mapping[str, Any]) -> list[str]:
    blocks = stated_settings(parameters).get("notify", [])
    return list(blocks) if isinstance(blocks, list | tuple) else [blocks]


def stated_settings(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, unchecked, from wherever they can still be had: the plant's files may be just what failed."""
    plant = _plant_path(parameters)
    settings: dict[str, Any] = {}
    try:
        toml = (plant.parent if plant.is_file() else plant) / "plant.toml"
        settings = tomllib.loads(toml.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError):
        with suppress(OSError, InputError):
            if released := Store(parameters.get("store")).released(plant):
                settings = released.manifest["settings"]
    return settings | (parameters.get("settings") or {})


def plant_name(parameters: Mapping[str, Any]) -> str:
    plant = Path(parameters.get("plant") or ".").resolve()
    return plant.stem if plant.is_file() else plant.name


def _plant_path(parameters: Mapping[str, Any]) -> Path:
    return Path(parameters.get("plant") or ".").expanduser()


def _failure(notice: Notice) -> Exception | None:
    """Try once to deliver the notice, and return what went wrong."""
    try:
        promptly(partial(_deliver, notice), SEND_SECONDS)
    except Exception as error:
        return error
    return None


def _deliver(notice: Notice) -> None:
    from prefect.blocks.abstract import NotificationBlock
    from prefect.blocks.core import Block
    from prefect.utilities.asyncutils import run_coro_as_sync

    block = None
    with suppress(ValueError):
        block = Block.load(notice.block)
    if not isinstance(block, NotificationBlock):
        raise NoSuchBlock
    with block.raise_on_failure():
        if isawaitable(sending := block.notify(notice.body, notice.subject)):  # some blocks are only asynchronous
            run_coro_as_sync(sending)


class NoSuchBlock(Exception):
    """Prefect has no notification block of this name, so there is no point in trying again at once."""
