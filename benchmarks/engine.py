"""The IRC engine against creditriskengine and against plain NumPy: python benchmarks/engine.py

The peer needs pandas 2 and 7 GB, so it gets an environment in build/ and a process of its own.
"""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import timed

from ballast.example import demo
from ballast.models import LossDistribution
from ballast.models.engine import reference
from ballast.models.engine.simulation import Runner, simulate
from ballast.models.irc.portfolio import Portfolio, build_portfolio
from ballast.schemas import Settings

OBLIGORS, PATHS, LEVEL = 2000, 100_000, 0.999
PDS = np.geomspace(0.0002, 0.2, 7)
PEER = f"""
import time, numpy as np
from creditriskengine.portfolio.copula import simulate_single_factor
pds, eads = np.resize({PDS.tolist()}, {OBLIGORS}), np.random.default_rng(0).lognormal(13, 1, {OBLIGORS})
times = []
for seed in range(3):
    start = time.perf_counter()
    losses = simulate_single_factor(pds, np.full({OBLIGORS}, 0.45), eads, 0.2, {PATHS}, seed)
    times.append(time.perf_counter() - start)
print(min(times), np.quantile(losses, {LEVEL}))
"""


def run_peer() -> tuple[float, float]:
    environment = Path(__file__).parents[1] / "build/peer"
    if not environment.exists():
        uv = Path(sys.executable).with_name("uv")
        subprocess.run([uv, "venv", "-q", "-p", sys.executable, environment], check=True)
        subprocess.run([uv, "pip", "install", "-q", "-p", environment, "creditriskengine==0.31.*"], check=True)
    seconds, quantile = subprocess.check_output([environment / "bin/python", "-c", PEER], text=True).split()
    return float(seconds), float(quantile)


def book(migration: bool, own_correlations: bool) -> Portfolio:
    """The peer's work; or with `migration`, the same names on a full matrix over four quarters."""
    sizes, state = np.random.default_rng(0).lognormal(13, 1, OBLIGORS), np.arange(OBLIGORS) % 7
    prices = np.array([1.04, 1.03, 1.02, 1, 0.94, 0.87, 0.7, 0.55] if migration else [1] * 7 + [0.55])
    positions = pd.DataFrame(sizes[:, None] * prices, columns=[f"value_{name}" for name in [*demo.RATINGS, "D"]])
    names = [f"N{number}" for number in range(OBLIGORS)]
    positions = positions.assign(position_id=names, issuer=names, rating=np.array(demo.RATINGS)[state])
    positions["market_value"], positions["liquidity_horizon_months"] = sizes * prices[state], 3
    positions["asset_correlation"] = np.linspace(0.1, 0.3, OBLIGORS) if own_correlations else 0.2
    matrix = (demo.transition_matrix().set_index("from_rating") / 100).reset_index()
    if not migration:
        matrix = pd.DataFrame(np.diag(1 - PDS), columns=demo.RATINGS).assign(D=PDS, from_rating=demo.RATINGS)
    settings = Settings(irc={"paths": PATHS, "mode": "constant_level" if migration else "constant_position"})
    return build_portfolio({"positions": positions, "transition_matrix": matrix}, settings, demo.AS_OF)


def compare(label: str, portfolio: Portfolio, rival_seconds: float) -> float:
    """A rival is plain Monte Carlo, whose tail probability has the variance p(1 − p) a path."""
    legs, sampling = portfolio.legs, portfolio.sampling
    simulate(legs, replace(sampling, paths=1000), Runner())  # load the compiled code
    one, _ = timed(lambda: simulate(legs, sampling, Runner(1)), 5)
    two, paths = timed(lambda: simulate(legs, sampling, Runner(2)), 5)
    quantile = LossDistribution.from_sample(paths.year(), paths.weights).quantile(LEVEL)
    cut = LEVEL * (1 - LEVEL) / np.var(paths.weights * (paths.year() > quantile))
    print(
        f"{label}: rival {rival_seconds:.1f} s, Ballast {two:.2f} s. Throughput ×{rival_seconds / two:.1f} on two "
        f"cores, ×{rival_seconds / one:.1f} on one. Variance ÷{cut:.0f}. "
        f"Time to the same standard error ÷{cut * rival_seconds / two:,.0f}."
    )
    return quantile


if __name__ == "__main__":
    seconds, theirs = run_peer()
    ours = compare("Default only, against the peer", book(False, False), seconds)
    print(f"  The peer does {OBLIGORS * PATHS / seconds / 1e6:.0f} million a second.")
    print(f"  Its quantile differs from Ballast's by {theirs / ours - 1:+.1%}.")
    compare("The same with own correlations, which the peer lacks", book(False, True), seconds)
    for label, own in (("Migration, against NumPy", False), ("Migration with own correlations, against NumPy", True)):
        portfolio = book(True, own)
        compare(label, portfolio, timed(lambda p=portfolio: reference.bucket_losses(p.legs, p.sampling))[0])
