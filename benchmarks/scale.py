"""IRC with contributions on 10,000 issuers, 100,000 positions and a million paths: python benchmarks/scale.py"""

import numpy as np
import pandas as pd
from common import peak_gigabytes, timed

from ballast.example import demo
from ballast.models.irc import incremental_risk_charge
from ballast.schemas import Settings


def seconds(issuers: int, paths: int) -> float:
    tables = {
        "positions": demo.positions(np.random.default_rng(0), issuers, 10 * issuers),
        "transition_matrix": (demo.transition_matrix().set_index("from_rating") / 100).reset_index(),
        "curves": demo.curves(),
        "fx": pd.DataFrame({"currency": ["EUR"], "rate": [1.1]}),
    }
    return timed(lambda: incremental_risk_charge(tables, Settings(irc={"paths": paths}), demo.AS_OF))[0]


if __name__ == "__main__":
    seconds(10, 1000)  # load the compiled code
    fewer_issuers, fewer_paths, whole = seconds(1000, 1_000_000), seconds(10_000, 100_000), seconds(10_000, 1_000_000)
    print(f"{whole:.0f} s, at most {peak_gigabytes():.2f} GB.")
    print(f"Ten times the issuers cost ×{whole / fewer_issuers:.1f}, ten times the paths ×{whole / fewer_paths:.1f}.")
