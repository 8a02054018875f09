"""The whole daily flow on a large bank, its explanation and a what-if: python benchmarks/pipeline.py

Each flow runs in a fresh process on the temporary server, so that start-up and imports count.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from common import peak_gigabytes, timed

EMPTY = "import ballast.flows\nfrom prefect import flow\nflow(lambda: None, name='empty')()"
MILLION_LOANS = 333_334  # wholesale ones, to each of which the example bank adds two retail ones
PHASES = {
    "reading": "ballast.flows.day.ingest_feeds",
    "validation": "ballast.analysis.books.loading.validated_book",
    "simulation": "ballast.analysis.daily.irc.simulate",
    "contributions": "ballast.analysis.daily.irc.irc_from_paths",
    "pricing": "ballast.analysis.daily.irc.build_portfolio",
    "market": "ballast.analysis.daily.market.calibrate_tails",
    "credit": "ballast.analysis.daily.credit.credit_capital",
    "explanation": "ballast.analysis.changes.explanation.explain_against",
    "publishing": "ballast.analysis.audit.publishing.publish",
}


def run_in_this_process(book: str, as_of: str) -> None:
    """`ballast run`, with a stopwatch on each phase."""
    from importlib import import_module

    from ballast.cli import app

    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"], spent = "CRITICAL", defaultdict(float)

    def watched(phase: str, work: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: object, **more: object) -> object:
            seconds, result = timed(lambda: work(*arguments, **more))
            spent[phase] += seconds
            return result

        return call

    for phase, target in PHASES.items():
        module, name = import_module(target.rpartition(".")[0]), target.rpartition(".")[2]
        setattr(module, name, watched(phase, getattr(module, name)))
    settings = ["--set", "irc.paths=1000000", "--set", "credit.concentration=off", "--store", f"{book}/store"]
    app(["run", book, "--as-of", as_of, *settings], standalone_mode=False)
    print(json.dumps(spent | {"gigabytes": peak_gigabytes()}))


def daily(book: Path, as_of: object) -> tuple[float, dict[str, float]]:
    command = [sys.executable, __file__, str(book), str(as_of)]
    seconds, output = timed(lambda: subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL))
    return seconds, json.loads(output.splitlines()[-1])


def main(folder: Path) -> None:
    os.environ["PREFECT_HOME"] = str(folder / "prefect")
    import pandas as pd

    from ballast.analysis import what_if
    from ballast.example import demo
    from ballast.store import Store

    empty, _ = timed(lambda: subprocess.run([sys.executable, "-c", EMPTY], check=True, capture_output=True), 3)
    print(f"An empty flow: {empty:.1f} s.")
    totals = []
    for tenths in (1, 10):
        demo.write_demo(book := folder / f"bank-{tenths}", 1000 * tenths, 10_000 * tenths, MILLION_LOANS * tenths // 10)
        total, spent = daily(book, demo.PREVIOUS)
        rest, memory = total - spent["simulation"] - spent["contributions"], spent.pop("gigabytes")
        totals.append(total)
        print(
            f"{10_000 * tenths:,} positions: {total:.0f} s and {memory:.2f} GB; "
            f"all but the simulation ×{rest / empty:.2f} of an empty flow."
        )
        print("  " + ", ".join(f"{phase} {seconds:.1f} s" for phase, seconds in spent.items()))
    print(f"Ten times the book costs ×{totals[1] / totals[0]:.1f}.")

    _, spent = daily(book, demo.AS_OF)
    simulation, run = spent["simulation"], Store(book / "store").run("latest")
    print(f"Next day: explanation ×{spent['explanation'] / simulation:.2f} simulations, {spent['gigabytes']:.2f} GB.")
    print(f"Its report: {Path(run.figures['report']).stat().st_size / 1e6:.2f} MB.")
    trades = pd.read_csv(book / f"in/positions_{demo.AS_OF:%Y%m%d}.csv", nrows=10)
    trades.assign(position_id="new " + trades["position_id"]).to_csv(file := folder / "trades.csv", index=False)
    inside, _ = timed(lambda: what_if(Store(book / "store").run("latest"), file), 2)
    command = [Path(sys.executable).with_name("ballast"), "what-if", "latest", file, "--store", book / "store"]
    outside, _ = timed(lambda: subprocess.run(command, check=True, capture_output=True), 2)
    print(f"What-if of ten trades: simulation ÷{simulation / inside:.0f}, or ÷{simulation / outside:.0f} as a command.")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        run_in_this_process(*sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
