"""The standard scenarios and the supervisor's sensitivities on a large bank: python benchmarks/stress.py [PATHS]

The unit is one daily simulation of the same positions: today's, and version 1.0's.
"""

import sys
import tempfile
from pathlib import Path

from common import peak_gigabytes, timed
from pipeline import MILLION_LOANS

from ballast.analysis import load_book, stress
from ballast.analysis.daily.irc import price_positions
from ballast.analysis.daily.risks import calculate_risks, risks_of
from ballast.analysis.stress_tests.supervisory import supervisory_sensitivities
from ballast.example import demo
from ballast.models.engine.simulation import Runner, simulate
from ballast.store.cache import Cache


def main(folder: Path, paths: int) -> None:
    demo.write_demo(folder / "bank", 10_000, 100_000, MILLION_LOANS)
    overrides = [f"irc.paths={paths}", "credit.concentration=off", "stress.scenarios={}"]
    book, cache = load_book(folder / "bank", overrides=overrides, store=folder), Cache(folder)
    calculate_risks(book, risks_of(book), cache)  # the day's own run, which the stress test reuses
    portfolio = price_positions(book)
    daily, _ = timed(lambda: simulate(portfolio.legs, portfolio.sampling, Runner()))
    standard, _ = timed(lambda: stress(book, cache=cache))
    print(
        f"A daily simulation: {daily:.1f} s. The standard scenarios: {standard:.0f} s, ×{standard / daily:.1f}.",
        flush=True,
    )
    supervisory, _ = timed(lambda: supervisory_sensitivities(book))
    print(f"The supervisor's: {supervisory:.0f} s, ×{supervisory / daily:.1f}. At most {peak_gigabytes():.1f} GB.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
