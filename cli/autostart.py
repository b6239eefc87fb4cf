"""`meltplan autostart`: the systemd unit, or the Task Scheduler entry, that keeps `meltplan serve` running."""

import getpass
import os
import re
import shlex
import subprocess
import sys
from dataclasses import asdict, replace
from pathlib import Path
from xml.sax.saxutils import escape

from meltplan.cli import terminal
from meltplan.cli.options import DEFAULTS, Options
from meltplan.cli.serve import USUAL, Service, check_service

WINDOWS = sys.platform == "win32"

UNIT = """\
[Unit]
Description={name}
Wants=network-online.target
After=network-online.target remote-fs.target

[Service]
User={user}
WorkingDirectory={folder}
EnvironmentFile=-/etc/{name}.env
ExecStart={command}
# Only `serve` is told to stop. It stops the night first and its server last.
KillMode=mixed
Restart=always
RestartSec=30

[Install]
WantedBy=multi-user.target
"""

# By default a task is ended after three days, is given a low priority, and does not run on a battery.
TASK = """\
<?xml version="1.0" encoding="UTF-16"?>
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <Triggers>
    <BootTrigger />
    <TimeTrigger>
      <Repetition><Interval>PT5M</Interval></Repetition>
      <StartBoundary>2020-01-01T00:00:00</StartBoundary>
    </TimeTrigger>
  </Triggers>
  <Principals>
    <Principal id="Author"><UserId>{user}</UserId><LogonType>Password</LogonType></Principal>
  </Principals>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
    <Priority>5</Priority>
  </Settings>
  <Actions Context="Author">
    <Exec>
      <Command>{program}</Command>
      <Arguments>{arguments}</Arguments>
      <WorkingDirectory>{folder}</WorkingDirectory>
    </Exec>
  </Actions>
</Task>
"""


def autostart(plant: Path, *, service: Service = USUAL, options: Options = DEFAULTS) -> None:
    """Write the entry that starts `meltplan serve` with the computer, and again if it stops.

    It takes the flags of `serve`. It writes a systemd unit, or on Windows a task for the Task Scheduler, into the
    current folder, and prints the commands that install it.

    Parameters
    ----------
    plant
        The plant's folder or workbook.
    """
    from meltplan.data.store import Store

    check_service(plant, service, options)
    name = "meltplan-" + (re.sub(r"[^a-z0-9]+", "-", plant.resolve().stem.lower()).strip("-") or "plant")
    store = Store(options.store).folder
    command = _serve_command(plant, store, service, options)
    file, install = (_write_task if WINDOWS else _write_unit)(name, command)
    passwords = "your user's environment variables, with setx" if WINDOWS else f"/etc/{name}.env, as NAME=VALUE"
    summary = [
        f"Wrote {file}",
        f"It runs as {getpass.getuser()}, on the plans in {store}.",
        f"To install it and start it, run this{' as an administrator' if WINDOWS else ''}:",
        *(f"  {line}" for line in install),
        f"It holds no password. Put any that `serve` or the plant's queries need in {passwords}.",
    ]
    terminal.show({"file": str(file), "command": command, "install": install}, summary, options.json)


def _serve_command(plant: Path, store: Path, service: Service, options: Options) -> list[str]:
    """Every path is spelt out, since a service has neither this terminal's environment nor its PATH."""
    from prefect.settings import get_current_settings

    flags = asdict(replace(service, prefect_home=get_current_settings().home.absolute()))
    flags |= {"store": store, "set": options.set, "time_limit": options.time_limit}
    command = [sys.executable, "-P", "-m", "meltplan.cli", "serve", str(plant.absolute())]
    for name, given in flags.items():
        values = given if isinstance(given, tuple) else [given]
        command += [f"--{name.replace('_', '-')}={value}" for value in values if value is not None]
    return command


def _write_unit(name: str, command: list[str]) -> tuple[Path, list[str]]:
    file, folder = Path(f"{name}.service").absolute(), str(Path.cwd()).replace("%", "%%")
    words = " ".join(map(_quoted_for_systemd, command))
    file.write_text(UNIT.format(name=name, user=getpass.getuser(), folder=folder, command=words), encoding="utf-8")
    return file, [f"sudo cp {shlex.quote(str(file))} /etc/systemd/system/", f"sudo systemctl enable --now {name}"]


def _quoted_for_systemd(word: str) -> str:
    escapes = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "%": "%%", "$": "$$"}
    return '"' + "".join(escapes.get(letter, letter) for letter in word) + '"'


def _write_task(name: str, command: list[str]) -> tuple[Path, list[str]]:
    file, user = Path(f"{name}.xml").absolute(), "\\".join(filter(None, [os.getenv("USERDOMAIN"), getpass.getuser()]))
    values = {
        "user": user,
        "program": command[0],
        "arguments": subprocess.list2cmdline(command[1:]),
        "folder": str(Path.cwd()),
    }
    file.write_text(TASK.format_map({key: escape(value) for key, value in values.items()}), encoding="utf-16")
    return file, [f'schtasks /Create /F /TN {name} /XML "{file}" /RU "{user}" /RP *', f"schtasks /Run /TN {name}"]
