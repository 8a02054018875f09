"""Bias and coverage of the calibration's estimates, over histories with known correlations."""

import argparse
import runpy
from datetime import date
from pathlib import Path

import numpy as np

from ballast.models.calibration.default_counts import default_correlation
from ballast.models.calibration.equity import FIGURES, equity_correlation
from ballast.schemas.settings import Calibration

HISTORIES = runpy.run_path(str(Path(__file__).parents[1] / "tests/histories.py"))
AS_OF, TRUTH, DEFAULTS_TRUTH = date(2026, 6, 30), (0.35, 0.2, 0.15), 0.12


def describe(label: str, truth: float, found: list[tuple[float, float, float]]) -> None:
    value, low, high = np.array(found).T
    error = value.std() / np.sqrt(len(value))
    covered = np.mean((low <= truth) & (truth <= high))
    print(f"{label:34} true {truth:.3f}  mean {value.mean():.3f} ± {error:.3f}  covered {covered:.0%}")


def main(count: int) -> None:
    rng = np.random.default_rng(0)
    found: dict[tuple[int, str], list[tuple[float, float, float]]] = {}
    loadings = []
    for seed in range(count):
        wide, names = HISTORIES["simulated_prices"](rng)
        result = equity_correlation(HISTORIES["long_form"](wide), names, Calibration(seed=seed), AS_OF)
        for horizon in result.record.horizons:
            for name, interval in horizon.intervals.items():
                found.setdefault((horizon.return_months, name), []).append(
                    (getattr(horizon, name), interval.low, interval.high)
                )
        own = result.tables["loadings"].query("return_months == 12").iloc[0]
        loadings.append((own["loading"], own["ci_low"], own["ci_high"]))
    for (months, name), estimates in found.items():
        describe(f"{months}-month {name}", TRUTH[FIGURES.index(name)], estimates)
    describe("12-month loading", TRUTH[0] ** 0.5, loadings)
    fits = [default_correlation(HISTORIES["simulated_defaults"](rng), AS_OF).record for _ in range(count)]
    describe("30 years of defaults", DEFAULTS_TRUTH, [(fit.asset_correlation, fit.ci_low, fit.ci_high) for fit in fits])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=120)
    main(parser.parse_args().histories)
