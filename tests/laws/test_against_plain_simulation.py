"""The whole path, from files to quantile, against a simulation that shares no code with Ballast.

Two figures agree if they lie within four standard errors, counting both sides' sampling. Each book but the mixed ones
leans on one rule, and the rule's classic form must then disagree: that shows the comparison to be sharp enough.
"""

from itertools import product

import numpy as np
import pytest
from books import TODAY
from laws import trading_books as desks
from laws.plain_simulation import simulate

from ballast.analysis import load_book

PATHS, PLAIN_PATHS, ERRORS = 200_000, 300_000, 4
CONCENTRATED = "irc.sector_share = 0.3\nirc.region_share = 0.2\n"
FIXED, DRAWN = 'drc.lgd_model = "fixed"\n', 'irc.lgd_model = "beta"\n'


def only(*kinds, **more):
    return {"kinds": kinds, "issuers": 12, "grouped": 0, "own_pds": 0} | more


# By name: the book's terms, its settings, and the classic form that it tells from the default.
BOOKS = {
    "mixed": ({}, FIXED, None),
    "mixed with drawn recoveries": ({}, CONCENTRATED + DRAWN, None),
    "mixed and held for a year": ({}, 'irc.mode = "constant_position"', None),
    "hedged off par": (only(desks.hedged_off_par), DRAWN, {"recovery_on": "value"}),
    "far from par": (only(desks.far_from_par, months=(6, 9, 12)), "", {"revaluation": "horizon"}),
    "two horizons": (only(desks.two_horizons), FIXED, {"split_horizons": "separate"}),
    "expiring hedges": (only(desks.expiring_hedge), FIXED, {"maturing": "pro_rata"}),
    "short-dated": (only(desks.short_dated, months=(6, 9, 12)), "", {"maturing": "pro_rata"}),
    "distressed": (only(desks.distressed), DRAWN, {"recovery_on": "value"}),
    "own values and ranks": (only(desks.own_valued, desks.two_ranks), DRAWN, None),
    "groups": (only(desks.outright, desks.expiring_hedge, grouped=1), CONCENTRATED + DRAWN, None),
    "own PDs": (only(desks.outright, own_pds=1), FIXED, None),
}


def gaps(found, losses):
    """Ballast's figures less the plain ones, in standard errors. Ballast's expected loss has no error of its own."""
    level, count, losses = found["confidence"], len(losses), np.sort(losses)
    reach = ERRORS * np.sqrt(level * (1 - level) / count)
    low, plain, high = np.quantile(losses, [level - reach, level, level + reach], method="inverted_cdf").clip(0)
    value = found["value"]
    if value > plain:
        error = np.hypot((high - plain) / ERRORS, (value - found["ci_low"]) / 1.96)
    else:
        error = np.hypot((plain - low) / ERRORS, (found["ci_high"] - value) / 1.96)
    rounding = 1e-6 * losses[-1]  # where both quantiles sit on one lump of probability, neither has a sampling error

    # No importance weight exceeds 3.05, which bounds the variance of Ballast's shortfall by that of the plain one.
    beyond = np.maximum(losses - plain, 0) / (1 - level)
    shortfall_error = beyond.std() * np.sqrt(1 / count + 3.05 / found["paths"])
    return {
        "expected loss": (found["expected_loss"] - losses.mean()) / (losses.std() / np.sqrt(count)),
        f"quantile at {level}": (value - plain) / max(error, rounding),
        f"shortfall at {level}": (found["expected_shortfall"] - plain - beyond.mean()) / max(shortfall_error, rounding),
    }


def by_ballast(book, charge, **changes):
    irc = book.settings.irc.model_copy(update={"paths": PATHS} | changes)
    return desks.CHARGES[charge](book.tables, book.settings.model_copy(update={"irc": irc}), TODAY)


@pytest.mark.parametrize("name", BOOKS)
def test_ballast_agrees_with_the_plain_simulation(name):
    terms, settings, classic = BOOKS[name]
    seed = list(BOOKS).index(name)
    folder = desks.written("book", desks.with_sides(desks.random_book(seed, **terms)), settings)
    book, apart = load_book(folder), {}
    losses = {charge: simulate(folder, charge, PLAIN_PATHS, seed) for charge in desks.CHARGES}
    for charge, level in product(losses, (0.99, 0.999)):
        found = gaps(by_ballast(book, charge, confidence=level), losses[charge])
        apart |= {f"{charge} {figure}": gap for figure, gap in found.items()}
    assert {figure: gap for figure, gap in apart.items() if not abs(gap) < ERRORS} == {}

    if classic:
        found = gaps(by_ballast(book, "irc", **classic), losses["irc"])
        assert max(map(abs, found.values())) > ERRORS
