"""Noise in contributions between seeds, and the time of IRC with them: python benchmarks/contributions.py BOOK@DATE...

Noise is the sum over issuers of the absolute differences between two seeds, as a share of the absolute contributions.
Each install runs with `split_horizons = "separate"` and the other classic forms, and so on the same paths.
"""

import json
import sys
import tempfile
from itertools import combinations
from pathlib import Path
from statistics import median

import numpy as np
from against_release import parse_book
from release_installs import Install, build_release
from release_speed import describe, take_turns, time_flow

SEEDS, RUNS = 6, 2
SAME_PATHS = [
    "irc.revaluation=horizon",
    "irc.recovery_on=value",
    "irc.maturing=pro_rata",
    "irc.split_horizons=separate",
]
RUN = f"""
import json, sys, time
from ballast.analysis import load_book
from ballast.models.irc import incremental_risk_charge
book, found = load_book(sys.argv[1], sys.argv[2], overrides=sys.argv[3:], risk="irc"), []
for seed in range({SEEDS} + 1):  # the first only loads the compiled code
    irc = book.settings.irc.model_copy(update={{"seed": seed}} if seed else {{"paths": 1000}})
    start = time.perf_counter()
    result = incremental_risk_charge(dict(book.tables), book.settings.model_copy(update={{"irc": irc}}), book.as_of)
    seconds, issuers = time.perf_counter() - start, result.tables["issuers"].sort_values("issuer")
    found.append([seconds, issuers["contribution"].tolist(), list(issuers.get("contribution_error", []))])
print(json.dumps(found[1:]))
"""


def noise(by_seed: np.ndarray) -> float:
    return float(np.mean([np.abs(one - other).sum() / np.abs(one).sum() for one, other in combinations(by_seed, 2)]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sides = [
            Install("release", build_release(), Path(scratch), []),
            Install("current", Path(sys.executable), Path(scratch), SAME_PATHS),
        ]
        books = [parse_book(argument) for argument in sys.argv[1:]]
        for side in sides:  # the first run compiles the kernels and makes Prefect's database
            time_flow(side, books[0].path, [f"as_of={books[0].as_of}", "irc.paths=1000"])
        for book in books:
            runs = [
                json.loads(side.run(side.python, "-c", RUN, book.path, book.as_of, *side.settings)) for side in sides
            ]
            (time_then, then, _), (time_now, now, errors) = (map(np.array, zip(*seeds)) for seeds in runs)
            spread = now.std(axis=0, ddof=1)
            apart = np.abs(now.mean(axis=0) - then.mean(axis=0)).sum()
            by_chance = np.sqrt(2 / np.pi / SEEDS) * np.hypot(spread, then.std(axis=0, ddof=1)).sum()
            print(
                f"{book.name}: noise {noise(then):.2%} then and {noise(now):.2%} now, ÷{noise(then) / noise(now):.1f}. "
                f"Time ×{median(time_now) / median(time_then):.2f}. "
                f"Spread ÷ stated error {spread.sum() / errors.mean(axis=0).sum():.2f}. "
                f"The means are ×{apart / by_chance:.2f} as far apart as chance would have them.",
                flush=True,
            )
            times = take_turns(time_flow, sides, book.path, [f"as_of={book.as_of}"], RUNS)
            print("  The whole run:", describe(*([seconds.wall for seconds in side] for side in times)), flush=True)
