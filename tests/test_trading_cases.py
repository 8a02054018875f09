"""The cases of ../shared/cases/trading, from their own files. tests/laws has their like, for where that is absent."""

import pytest
from books import SHARED, ballast, needs_shared, published

from ballast.analysis import capital, load_book, what_if
from ballast.schemas import DataError

pytestmark = needs_shared
CASES = SHARED / "cases/trading"


def figures(command, case, *overrides):
    return ballast(command, CASES / case, "--store", "store", "--json", *(f"--set={each}" for each in overrides))


@pytest.mark.parametrize(
    ("case", "positions", "charges", "right"),
    [
        ("bought-protection-flipped", "positions", ["irc", "drc"], 0),
        ("flat-book", "positions", ["irc", "drc"], 0),
        ("hedge-expiry", "positions", ["irc", "drc"], 6e7),
        ("own-values-cds-beta", "positions", ["drc"], 0),
        ("recovery-on-market-value", "positions", ["irc", "drc"], 3e7),
        ("recovery-on-market-value", "distressed", ["drc"], 0),  # its IRC is that of an upgrade
        ("two-horizons", "positions", ["irc", "drc"], 6e7),
    ],
)
def test_one_issuers_charge(case, positions, charges, right):
    for charge in charges:
        found = figures(charge, case, f"feeds.positions.path={positions}.csv")
        assert found[charge]["value"] == pytest.approx(right, abs=1)


@pytest.mark.parametrize(("positions", "right"), [("positions", 8.38e6), ("premium", 7.61e6)])
def test_pull_to_par(positions, right):
    """The case's figures are simulated too, and lose value × LGD on default."""
    found = figures("irc", "pull-to-par", f"feeds.positions.path={positions}.csv", "irc.recovery_on=value")
    assert found["irc"]["ci_low"] < right < found["irc"]["ci_high"]


def test_negative_charge():
    """The case's quantile is a gain with migrations valued at the horizon. Valued today, upgrades make it a loss."""
    classic = capital(load_book(CASES / "negative-charge", overrides=["irc.revaluation=horizon"], store="store"))
    assert classic["irc"]["value"] == classic["drc"]["value"] == 0 > classic["irc"]["unfloored"]
    assert classic["regulatory"]["total"] == pytest.approx(948_683, abs=1)


def test_backtest_gaps():
    found = figures("market", "backtest-gaps")
    assert found["regulatory"]["backtest"]["exceptions"] == 12
    assert found["regulatory"]["var"]["charge"] == pytest.approx(12_649_111, abs=1)
    assert any("lacks VaR on 12 days" in warning for warning in found["warnings"])


def test_missing_desk():
    with pytest.raises(DataError, match="lacks FX"):
        load_book(CASES / "missing-desk", store="store")


def test_what_if_flips_hedge():
    case = CASES / "what-if-flips-hedge"
    run = published(case)
    rerun = figures("irc", case.name, "feeds.positions.path=edited.csv")["irc"]["value"]
    found = [what_if(run, case / f"{name}.csv")["irc"]["value"] for name in ("change", "side", "crash")]
    assert found == pytest.approx([rerun, 10.8e6, 2.4e6])
