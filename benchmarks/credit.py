"""Assigning rates against the bare SciPy call, and simulating a million loans: python benchmarks/credit.py"""

import numpy as np
import pandas as pd
from common import peak_gigabytes, timed
from scipy.interpolate import RegularGridInterpolator

from ballast.example import demo
from ballast.models.credit import credit_capital
from ballast.models.credit.facilities import prepare_facilities
from ballast.models.credit.rates import assign_rates, closed_form
from ballast.schemas import Settings

SETTINGS = Settings()


def loans(count: int) -> pd.DataFrame:
    rng, ids = np.random.default_rng(0), pd.Series(np.arange(count)).astype("str")
    ranges = {"ead": (1e4, 1e6), "lgd": (0.1, 0.9), "correlation": (0.03, 0.5), "maturity_years": (1, 5)}
    columns = {name: rng.uniform(*bounds, count) for name, bounds in ranges.items()}
    return pd.DataFrame(columns | {"facility_id": ids, "pd": np.exp(rng.uniform(-9, -1, count))}, copy=False)


if __name__ == "__main__":
    source, tables = closed_form(SETTINGS), {"loans": loans(1_000_000)}
    facilities = prepare_facilities(tables, SETTINGS, demo.AS_OF)
    points = facilities[list(source.grid.axes)].to_numpy()
    bare, _ = timed(lambda: RegularGridInterpolator(list(source.grid.axes.values()), source.grid.rates)(points), 3)
    ours, _ = timed(lambda: assign_rates(facilities, source, SETTINGS), 3)
    whole, _ = timed(lambda: credit_capital(tables, SETTINGS, demo.AS_OF), 3)
    print(f"A million facilities: SciPy {bare:.2f} s; assigning ×{ours / bare:.2f}; whole stage ×{whole / bare:.2f}.")
    tables = {"loans": loans(10_000_000)}
    ten = timed(lambda: credit_capital(tables, SETTINGS, demo.AS_OF)["ec"], 2)[0]
    print(f"Ten million: the whole stage ×{ten / whole:.1f} of a million's, at most {peak_gigabytes():.2f} GB.")
    tables = {"loans": demo.loans(np.random.default_rng(0), 1_000_000)}
    settings = Settings(credit={"concentration": "report", "sector_share": 0.2, "region_share": 0.2})
    seconds, found = timed(lambda: credit_capital(tables, settings, demo.AS_OF))
    print(f"Simulating a million loans in {found['concentration']['pools']:,} pools: {seconds:.0f} s.")
