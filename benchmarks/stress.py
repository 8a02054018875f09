"""The standard scenarios and the supervisor's sensitivities on the large bank: python benchmarks/stress.py [PATHS]

The unit is one daily simulation of its positions: today's, and the release's.
"""

import sys
import tempfile
from pathlib import Path

from common import peak_gigabytes, timed
from pipeline import MILLION_LOANS
from release_installs import Install, build_release

from ballast.analysis import load_book, stress
from ballast.analysis.daily.irc import price_positions
from ballast.analysis.daily.risks import calculate_risks, risks_of
from ballast.analysis.stress_tests.supervisory import supervisory_sensitivities
from ballast.example import demo
from ballast.models.engine.simulation import Runner, simulate
from ballast.store.cache import Cache

RELEASE_SIMULATES = """
import pathlib, sys, time
from dataclasses import replace
from ballast.analysis import demo, load_book
from ballast.models.engine.simulation import Runner, simulate
from ballast.models.irc.portfolio import build_portfolio
demo.write_demo(pathlib.Path("released"), 10_000, 100_000, 10)
book = load_book("released", overrides=[f"irc.paths={sys.argv[1]}"], risk="irc")
held = build_portfolio(book.tables, book.settings, book.as_of)
simulate(held.legs, replace(held.sampling, paths=1000), Runner())
start = time.perf_counter()
simulate(held.legs, held.sampling, Runner())
print(time.perf_counter() - start)
"""


def main(folder: Path, paths: int) -> None:
    release = Install("release", build_release(), folder, [])
    released = float(release.run(release.python, "-c", RELEASE_SIMULATES, paths))
    demo.write_demo(folder / "bank", 10_000, 100_000, MILLION_LOANS)
    overrides = [f"irc.paths={paths}", "credit.concentration=off", "stress.scenarios={}"]
    book, cache = load_book(folder / "bank", overrides=overrides, store=folder), Cache(folder)
    calculate_risks(book, risks_of(book), cache)  # the day's own run, which the stress test reuses
    portfolio = price_positions(book)
    daily, _ = timed(lambda: simulate(portfolio.legs, portfolio.sampling, Runner()), 2)
    print(f"A daily simulation takes {daily:.1f} s, and the release's {released:.1f} s.", flush=True)
    for name, work in (
        ("Standard", lambda: stress(book, cache=cache)),
        ("Supervisory", lambda: supervisory_sensitivities(book)),
    ):
        seconds, _ = timed(work)
        print(f"{name}: {seconds:.0f} s, ×{seconds / daily:.1f} and ×{seconds / released:.1f}.", flush=True)
    print(f"At most {peak_gigabytes():.1f} GB.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
