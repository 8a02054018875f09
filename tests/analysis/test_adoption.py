"""A calibration as a stored run, and the books that adopt it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from books import SHARED, ballast, edit, needs_shared, published, write_book
from histories import long_form, simulated_defaults, simulated_prices

from ballast.analysis import calibrate, capital, explain, load_book, replay, stress
from ballast.analysis.audit.publishing import publish
from ballast.models.calibration import bootstrap
from ballast.schemas import ConfigError, DataError
from ballast.store import Store

ADOPT = "calibration.use=latest"


@pytest.fixture(autouse=True)
def fewer_histories(monkeypatch):
    monkeypatch.setattr(bootstrap, "_HISTORIES", 40)


@pytest.fixture
def book(bank):
    """The small bank, twenty of whose issuers have prices."""
    rng = np.random.default_rng(0)
    wide, _ = simulated_prices(rng, issuers=20, months=130, loadings=np.linspace(0.4, 0.7, 20))
    wide.columns = pd.read_csv(bank / "positions.csv")["issuer"].unique()[:20]
    wide.to_csv(bank / "prices.csv")
    simulated_defaults(rng, obligors=300).to_csv(bank / "defaults.csv", index=False)
    with (bank / "ballast.toml").open("a") as file:
        file.write('\n[feeds.equity_prices]\npath = "prices.csv"\n[feeds.default_history]\npath = "defaults.csv"\n')
    return bank


def stored_calibration(book, as_of, *overrides):
    loaded = load_book(book, as_of, overrides=overrides, risk="all", store="store")
    return publish(Store("store"), "calibration", loaded, calibrate(loaded))


def test_a_calibration_is_stored_replays_and_shows_what_adopting_it_would_do(book, server):
    found = ballast("calibrate", book, "--store", "store", "--json")
    assert found["correlation"]["equity"].keys() >= {"asset_correlation", "sector_share", "region_share"}
    assert found["correlation"]["defaults"].keys() >= {"asset_correlation", "ci_low", "ci_high"}
    assert ballast("replay", found["run_id"], "--store", "store", "--json")["identical"]
    report = Path(found["report"]).read_text()
    assert "Pair correlations" in report and "Capital under each" in report and "<svg" in report

    own, *under = found["capital"]
    unmoved = capital(load_book(book, store="store"))
    assert own["gross"] == unmoved["total"]["gross"] and "calibration" not in unmoved.figures
    assert "equity_prices" not in unmoved["quality"]["feeds"] and len(under) == 4
    for each in under:
        chosen = [f"calibration.source={each['source']}", f"calibration.return_months={each['return_months'] or 12}"]
        adopted = capital(load_book(book, overrides=[ADOPT, "drc.daily=true", *chosen], store="store"))
        assert (adopted["total"]["gross"], adopted["drc"]["value"]) == (each["gross"], each["drc"])
    assert found["run_id"] in ballast("irc", book, "--set", ADOPT, "--store", "store")


def test_adopting_equals_stating_the_same_correlations_and_is_its_own_driver(book):
    calibration = stored_calibration(book, "2026-06-29")
    before = published(book, "2026-06-30")
    after = published(book, "2026-06-30", ADOPT, "calibration.max_age_days=0")
    used = after.figures["calibration"]
    assert (used["run_id"], used["age_days"]) == (calibration.id, 1) and "1 day old" in str(after.warnings)
    assert calibration.id in Path(after.figures["report"]).read_text() and replay(after)["bit_for_bit"]
    for first, second in ((before, after), (after, before)):
        moved = explain(first, second)
        assert {name: amount for name, amount in moved["drivers"].items() if amount} == {
            "calibration": pytest.approx(moved["change"])
        }

    loadings = calibration.table("loadings").query("return_months == 12").set_index("issuer")["loading"]
    positions = after.table("irc_positions").set_index("position_id")
    priced = positions[positions["issuer"].isin(loadings.index)]
    assert priced["correlation"].to_numpy() == pytest.approx(loadings[priced["issuer"]].to_numpy() ** 2)
    facilities = after.table("credit_facilities").set_index("facility_id")
    edit(
        book / "positions.csv",
        lambda table: table.assign(asset_correlation=table["position_id"].map(positions["correlation"])),
    )
    edit(
        book / "loans.csv", lambda table: table.assign(correlation=table["facility_id"].map(facilities["correlation"]))
    )
    shares = [f"irc.{name}={used[name]!r}" for name in ("sector_share", "region_share")]
    assert capital(load_book(book, overrides=shares))["total"] == pytest.approx(after.figures["total"])
    assert after.figures["credit"]["irb_capital"] == before.figures["credit"]["irb_capital"]


def test_a_calibration_is_never_adopted_in_silence_nor_from_the_future(book, server):
    with pytest.raises(ConfigError, match="has no calibration"):
        published(book, "2026-06-30", ADOPT)
    first = stored_calibration(book, "2026-06-29")
    with pytest.raises(ConfigError, match="has seen data after"):
        published(book, "2026-06-26", f"calibration.use={first.id}")
    loans_alone = published(book, "2026-06-30", ADOPT, 'calibration.applies_to=["credit"]')
    assert loans_alone.figures["irc"] == capital(load_book(book))["irc"]

    second = stored_calibration(book, "2026-06-29", "calibration.years=5")
    assert loans_alone.standing()["stale"] == [f"its calibration {first.id} is no longer in force"]
    [restated] = ballast("restate", book, "--store", "store", "--json")["runs"]
    assert (
        Store("store").run(restated["run_id"]).figures["calibration"]["run_id"] == second.id and not restated["stale"]
    )


def test_what_a_calibration_leaves_without_effect_is_said(book):
    stored_calibration(book, "2026-06-29")
    adopted = capital(load_book(book, overrides=[ADOPT, "irc.sector_share=0.6"], store="store"))
    assert (adopted["calibration"]["issuers_with_loadings"], adopted["calibration"]["issuers"]) == (20, 25)
    assert "irc.sector_share=0.6, which has no effect" in adopted.warnings[-1]
    with pytest.raises(ConfigError, match="takes the place of asset_correlation"):
        stress(load_book(book, overrides=[ADOPT, "stress.scenarios.high.irc.asset_correlation=0.8"], store="store"))
    edit(book / "positions.csv", lambda table: table.assign(issuer=table["issuer"] + " Inc"))
    assert "Only 0 of 25 issuers" in capital(load_book(book, overrides=[ADOPT], store="store")).warnings[-1]


def test_it_needs_only_its_own_feeds_in_either_shape(book, server):
    (book / "positions.csv").unlink()
    found = ballast("calibrate", book, "--json")
    assert found["capital"] is None and any("effect on capital is not shown" in text for text in found["warnings"])
    wide = pd.read_csv(book / "prices.csv", index_col="date")
    alone = calibrate(load_book(write_book("alone", equity_prices=long_form(wide)), risk="calibration"))
    assert alone["correlation"] == found["correlation"] | {"defaults": None}
    counts = "year,rating,obligors,defaults\n2020,B,100,0.04\n2021,B,100,101\n"
    with pytest.raises(DataError, match=r"(?s)row 2.*not a whole number.*row 3.*more than the obligors"):
        load_book(write_book("counts", default_history=counts), risk="calibration")


@needs_shared
def test_the_public_data_give_the_known_figures():
    folder = SHARED / "data/calibration"
    files = {
        "equity_prices": "equity_month_end_prices",
        "issuers": "equity_names",
        "default_history": "sp_default_counts_1981_2000",
    }
    feeds = {feed: (folder / f"{name}.csv").read_text() for feed, name in files.items()}
    book = write_book("public", "calibration = {clean = false, min_years = 10}", **feeds)
    found = calibrate(load_book(book, "2015-12-31", risk="calibration")).record.correlation
    monthly, _, yearly = found.equity.horizons
    assert (monthly.issuers, round(monthly.mean_pair_correlation, 3), round(yearly.mean_pair_correlation, 3)) == (
        206,
        0.306,
        0.461,
    )
    assert [round(monthly.pair_classes[place].observed, 3) for place in (0, 3)] == [0.280, 0.463]
    assert round(found.defaults.asset_correlation, 4) == 0.0553
