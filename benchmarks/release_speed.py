"""The current code's time as a ratio of the release's. The two take turns, so both meet the same load."""

import json
import resource
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import NamedTuple

from release_installs import Install

WRITE_BANK = """
import pathlib, sys
from ballast.analysis.demo import write_demo
write_demo(pathlib.Path(sys.argv[1]), *map(int, sys.argv[2:]))
"""
TIME_ENGINE = """
import json, sys, time
from ballast.analysis import load_book
from ballast.models.irc import incremental_risk_charge
book = load_book(sys.argv[1], overrides=sys.argv[2:], risk="irc")
tables, warm_up = dict(book.tables), load_book(sys.argv[1], overrides=[*sys.argv[2:], "irc.paths=1000"], risk="irc")
incremental_risk_charge(tables, warm_up.settings, book.as_of)
wall, cpu = time.perf_counter(), time.process_time()
incremental_risk_charge(tables, book.settings, book.as_of)
print(json.dumps([time.perf_counter() - wall, time.process_time() - cpu]))
"""

TIME_LOANS = """
import datetime, json, sys, time
import numpy as np, pandas as pd
from ballast.models.credit import credit_capital
from ballast.schemas import Settings
loans, settings = pd.read_parquet(sys.argv[1]), Settings(credit=json.loads(sys.argv[2]))
credit_capital({"loans": loans[:100]}, settings, datetime.date(2026, 6, 30))
wall, cpu = time.perf_counter(), time.process_time()
credit_capital({"loans": loans}, settings, datetime.date(2026, 6, 30))
print(json.dumps([time.perf_counter() - wall, time.process_time() - cpu]))
"""
WRITE_LOANS = """
import sys
import numpy as np
from ballast.example import demo
rng = np.random.default_rng(0)
demo.loans(rng, 1_000_000).to_parquet(f"{sys.argv[1]}/{sys.argv[2]}.parquet")
demo.banking_book(rng, demo.loans(rng, 333_334)).to_parquet(f"{sys.argv[1]}/{sys.argv[3]}.parquet")
"""


class Seconds(NamedTuple):
    wall: float
    cpu: float


Measure = Callable[[Install, Path, list[str]], Seconds]


def time_engine(install: Install, book: Path, settings: list[str]) -> Seconds:
    """IRC on tables read beforehand, with the kernel loaded."""
    return Seconds(*json.loads(install.run(install.python, "-c", TIME_ENGINE, book, *settings, *install.settings)))


def time_loans(install: Install, folder: Path, settings: list[str]) -> Seconds:
    """Credit EC of the million loans that the folder holds for this side. The one setting is [credit] as JSON."""
    loans = folder / f"{install.name}.parquet"
    return Seconds(*json.loads(install.run(install.python, "-c", TIME_LOANS, loans, *settings)))


def cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def time_flow(install: Install, book: Path, settings: list[str]) -> Seconds:
    """`ballast run` in a fresh process on an empty store, with its temporary server."""
    store = install.home / "store"
    shutil.rmtree(store, ignore_errors=True)
    overrides = [f"--set={setting}" for setting in (*settings, *install.settings)]
    wall, cpu = time.perf_counter(), cpu_of_children()
    install.run(install.python.with_name("ballast"), "run", book, "--store", store, *overrides, quiet=True)
    return Seconds(time.perf_counter() - wall, cpu_of_children() - cpu)


def time_command(install: Install, book: Path, arguments: list[str]) -> Seconds:
    """A command in a fresh process. The first argument is its name."""
    wall, cpu = time.perf_counter(), cpu_of_children()
    install.run(install.python.with_name("ballast"), arguments[0], book, *arguments[1:], quiet=True)
    return Seconds(time.perf_counter() - wall, cpu_of_children() - cpu)


def take_turns(
    measure: Measure, sides: list[Install], book: Path, settings: list[str], repeats: int
) -> list[list[Seconds]]:
    """Each side's times. Who goes first alternates."""
    times: dict[str, list[Seconds]] = {side.name: [] for side in sides}
    for repeat in range(repeats):
        for side in sides[::-1] if repeat % 2 else sides:
            times[side.name].append(measure(side, book, settings))
    return list(times.values())


def describe(released: list[float], current: list[float]) -> str:
    ratios = [now / then for then, now in zip(released, current)]
    spread = f"{median(ratios):.3f} ({min(ratios):.3f} to {max(ratios):.3f})"
    return f"{spread}; best {min(current):.2f} s / {min(released):.2f} s = {min(current) / min(released):.3f}"


def compare_speed(sides: list[Install], work: Path, large: list[int], large_paths: int, repeats: int) -> None:
    """`sides` are the release and the current code, and `large` the bank's issuers, trades and facilities."""
    release = sides[0]
    release.run(release.python, "-c", WRITE_BANK, work / "demo")
    release.run(release.python, "-c", WRITE_BANK, work / "large", *large)
    for side in sides:  # the first run compiles the kernel and makes Prefect's database
        time_flow(side, work / "demo", ["irc.paths=1000", "credit.paths=1000"])
    print(f"Current / release: the median of {repeats} pairs, their range, and the best times")
    for name, settings in (("demo", []), ("large", [f"irc.paths={large_paths}"])):
        for part, measure in (("engine", time_engine), ("flow", time_flow)):
            times = take_turns(measure, sides, work / name, settings, repeats)
            for clock in Seconds._fields:
                released, current = ([getattr(seconds, clock) for seconds in side] for side in times)
                print(f"{name:6}{part:7}{clock:5}{describe(released, current)}", flush=True)


def compare_start_up(sides: list[Install], book: Path, as_of: str, repeats: int) -> None:
    """Nothing of a book is kept between two tries, so it makes no difference what was corrected in between."""
    for command in ("check", "irc"):
        times = take_turns(time_command, sides, book, [command, "--as-of", as_of], repeats + 1)
        released, now = ([seconds.wall for seconds in side[1:]] for side in times)  # the first may compile
        print(f"{command:6}{describe(released, now)}", flush=True)


def compare_loans(sides: list[Install], work: Path, repeats: int) -> None:
    """The release on a million corporate loans, and the current code on a million of mixed classes."""
    release, current = sides
    current.run(current.python, "-c", WRITE_LOANS, work, release.name, current.name)
    simulated = {"concentration": "report", "sector_share": 0.2, "region_share": 0.2}
    for name, credit in (("grid", {}), ("simulated", simulated)):
        times = take_turns(time_loans, sides, work, [json.dumps(credit)], repeats)
        released, now = ([seconds.wall for seconds in side] for side in times)
        print(f"loans {name:10}{describe(released, now)}", flush=True)
