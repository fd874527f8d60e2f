"""Start a program, read its output while it runs, and stop it together with any processes that it started."""

from __future__ import annotations

import os
import queue
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, Any

from . import variables

_PROGRESS = re.compile(r"(?P<stage>\S.*?) \.\.\.(?: (?P<percent>\d+)%(?:, (?P<left>.+))?)?")
_LAST_LINES = 12

_APART: dict[str, Any]
if sys.platform == "win32":
    _APART = {"creationflags": subprocess.CREATE_NO_WINDOW}
else:
    _APART = {"start_new_session": True}


class Failure(Exception):
    """An error whose message is for the user, and says what to do."""


class Cancelled(Exception):
    pass


def progress(line: str) -> tuple[str, int | None, str | None] | None:
    """The stage, percent and time left of a line such as `terrain ... 12%, about 40 s left`."""
    match = _PROGRESS.fullmatch(line.strip())
    if not match or line.startswith("Error: "):
        return None
    return match["stage"], int(match["percent"]) if match["percent"] else None, match["left"]


def _kill_tree(child: subprocess.Popen) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            taskkill = os.path.join(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "taskkill.exe")
            command = [taskkill, "/T", "/F", "/PID", str(child.pid)]
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, **_APART)
        else:
            os.killpg(child.pid, signal.SIGKILL)
    child.kill()
    child.wait()


def _pass_on(stream: IO[str], incoming: queue.Queue) -> None:
    with stream:
        for line in stream:
            incoming.put((stream, line.rstrip("\n")))
    incoming.put((stream, None))


def _why(status: int, errors: list[str]) -> str:
    """The message for a failed program: hazardmap's own error, or else the status and the last lines of stderr."""
    for i, line in enumerate(errors):
        if line.startswith("Error: ") and status == 2:
            return "\n".join(errors[i:]).removeprefix("Error: ")
    said = [line for line in errors if line.strip() and not progress(line)][-_LAST_LINES:]
    return "\n".join([f"The program stopped with status {status}.", *said])


def run(
    command: Sequence[object],
    is_cancelled: Callable[[], bool],
    on_stderr: Callable[[str], object] | None = None,
    on_stdout: Callable[[str], object] | None = None,
) -> str:
    """Run a command and return its standard output. Raises Failure or Cancelled."""
    try:
        child = subprocess.Popen(
            [str(each) for each in command],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=variables.scrubbed(),
            encoding="utf-8",
            errors="replace",
            **_APART,
        )
    except OSError as error:
        raise Failure(f"{command[0]} could not be started ({error.strerror}).") from None
    incoming: queue.Queue = queue.Queue()
    listeners = {child.stdout: on_stdout, child.stderr: on_stderr}
    lines: dict[Any, list[str]] = {stream: [] for stream in listeners}
    for stream in listeners:
        threading.Thread(target=_pass_on, args=(stream, incoming), daemon=True).start()
    try:
        while listeners or child.poll() is None:
            if is_cancelled():
                raise Cancelled
            with suppress(queue.Empty):
                stream, line = incoming.get(timeout=0.05)
                if line is None:
                    del listeners[stream]
                    continue
                lines[stream].append(line)
                if listener := listeners[stream]:
                    listener(line)
    except BaseException:
        _kill_tree(child)
        raise
    if child.returncode:
        raise Failure(_why(child.returncode, lines[child.stderr]))
    return "\n".join(lines[child.stdout])
