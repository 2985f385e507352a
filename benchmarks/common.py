"""What the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from monitor.counts.model import Regions
from monitor.simulation.outbreaks import SimulatedOutbreak, simulate

SETTINGS = """
[outbreaks.simulated]
delay = { mean = 14, sd = 8 }

[sources.simulator]
location = "counts.csv"
stale_after_days = 0
"""
# A child starts with its parent's peak memory, so it is started from a small process of its own.
_MEASURE = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
sys.exit(status != 0)
"""


@contextmanager
def workspace(settings: str = SETTINGS) -> Iterator[Path]:
    with TemporaryDirectory() as name:
        (Path(name) / "monitor.toml").write_text(settings)
        yield Path(name)


def regions(count: int, days: int) -> Regions:
    return {f"Region {number:04d}": simulate(SimulatedOutbreak(days=days), number) for number in range(count)}


def measured(arguments: Sequence[str], folder: Path, database: str = "") -> tuple[float, float]:
    """Seconds and peak megabytes of a whole Python process."""
    environment = os.environ | {"CFR_MONITOR_DATABASE": database}
    command = [sys.executable, "-c", _MEASURE, sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr)
    seconds, megabytes = map(float, done.stdout.split())
    return seconds, megabytes


@contextmanager
def stopwatch(times: list[float]) -> Iterator[None]:
    start = time.perf_counter()
    yield
    times.append(time.perf_counter() - start)


def row_of(cells: Sequence[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    return "".join(row_of(line) + "\n" for line in [headings, ["---"] * len(headings), *rows])
