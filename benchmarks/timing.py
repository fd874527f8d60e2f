"""Time a function, or the command of this checkout or of an earlier commit."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import psutil

ROOT = Path(__file__).resolve().parents[1]


def timed(work, repeats=3):
    """Return the result of `work` and the best time of several runs, after one run to warm up."""
    result, seconds = work(), []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


class Timing(NamedTuple):
    seconds: float
    peak_bytes: int  # resident, in its largest process
    unmapped_bytes: int  # in all its processes together, without the mapped files that the system can drop
    disk_bytes: int  # the most by which the disk filled
    main_share: float  # the main process's share of the processor time of all its processes
    stages_s: dict[str, float]


@dataclass(frozen=True)
class Program:
    root: Path = ROOT

    @classmethod
    def at(cls, commit, folder):
        """Extract the program at `commit` into `folder`, or return None if this checkout lacks that commit."""
        archived = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
        if archived.returncode:
            return None
        with tarfile.open(fileobj=io.BytesIO(archived.stdout)) as archive:
            archive.extractall(folder, filter="data")
        return cls(folder)

    def start(self, arguments, stdout=subprocess.DEVNULL, **environment):
        variables = os.environ | {"PYTHONPATH": str(self.root), "PYTHONDONTWRITEBYTECODE": ""} | environment
        return psutil.Popen(
            [sys.executable, *arguments], stdout=stdout, stderr=subprocess.DEVNULL, cwd=self.root, env=variables
        )

    def run(self, options, out, fresh=True, command="run", **environment):
        if fresh:
            shutil.rmtree(out, ignore_errors=True)
        start, peak, unmapped, cpu_s = time.perf_counter(), 0, 0, {}
        disk = next(each for each in out.parents if each.exists())
        free = least_free = shutil.disk_usage(disk).free
        process = self.start(["-m", "hazardmap", command, *options, "--out", out], **environment)
        family, polls = [process], 0
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = family if polls % 20 else [process, *process.children(recursive=True)]
                held = [each.memory_info() for each in family]
                peak = max(peak, *(each.rss for each in held))
                unmapped = max(unmapped, sum(each.rss - getattr(each, "shared", 0) for each in held))
                cpu_s |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
            polls, least_free = polls + 1, min(least_free, shutil.disk_usage(disk).free)
            time.sleep(0.05)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise ChildProcessError(f"It failed: hazardmap {command} {' '.join(map(str, options))}")
        stages_s = json.loads((out / "run.json").read_text())["stage_times_s"] if command in ("run", "demo") else {}
        return Timing(seconds, peak, unmapped, free - least_free, cpu_s[process.pid] / sum(cpu_s.values()), stages_s)

    def best(self, options, out, repeats=2, **environment):
        return min(self.run(options, out, **environment) for _ in range(repeats))
