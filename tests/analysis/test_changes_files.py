"""A file of changes means what the same edit of the feed's file would."""

import random
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
from books import STATES, TODAY, matrix, published, write_book

from ballast.analysis import capital, load_book, what_if
from ballast.example import demo
from ballast.feeds.changes import apply_changes
from ballast.feeds.checks.across_feeds import check_across
from ballast.feeds.checks.expectations import check_plainly
from ballast.feeds.fetching.sources import Source
from ballast.feeds.reading.reader import read_feed
from ballast.schemas import DataError, Settings

VALUES = ["market_value", *(f"value_{state}" for state in STATES)]
TERMS = ["instrument", "side", "notional", "maturity", "coupon", "lgd", "recovery", "seniority", "pd", "group"]
COLUMNS = ["position_id", "issuer", "rating", *TERMS, "currency", *VALUES]
MARKS = ["negated_notional", "negated_values"]
OTHER_FEEDS = {
    "transition_matrix": matrix().to_csv(index=False),
    "curves": demo.curves().to_csv(index=False),
    "fx": "currency,rate\nEUR,1.1\n",
}
ISSUERS = ["Acme", "ACME", "Birch", "Total"]
SIDES = ["long", "short", "buy", "sell"]
CASH = ["bond", "zero", "floating", "equity"]
SHAPES = {"asset": (1.0, 0.8, 0.4), "put": (0.01, 0.2, 0.6), "swap": (0.05, -0.2, -0.55)}  # best, worst, default


class Feeds:
    """Positions through the reader and every check, without the cost of Great Expectations."""

    def __init__(self, others=OTHER_FEEDS, **options):
        self.settings = Settings(
            feeds={feed: {"path": feed} for feed in others} | {"positions": {"path": "p", **options}}
        )
        self.known = {}
        for feed, text in others.items():
            self.known[feed] = read_feed(feed, Source(feed, text.encode()), self.settings, TODAY, self.known)

    def read(self, text):
        reading = read_feed("positions", Source("p", text.encode()), self.settings, TODAY, self.known)
        reading = reading.with_problems(check_plainly(reading))
        return check_across(self.known | {"positions": reading}, TODAY)["positions"]

    def changed(self, reading, *texts):
        readings = self.known | {"positions": reading}
        tables = {feed: one.table.reset_index(drop=True) for feed, one in readings.items()}
        facts = {feed: one.facts for feed, one in readings.items()}
        for text in texts:
            change = apply_changes(Source("changes.csv", text.encode()), tables, facts, self.settings, TODAY)
            tables["positions"] = change.table
        return change


def as_text(rows, columns=None):
    return pd.DataFrame(rows, columns=columns).to_csv(index=False)


def assert_same(changed, rerun):
    """Names apart from their case, since the spelling that a closed row gave may live on."""
    changed, rerun = (
        table.assign(issuer=table["issuer"].str.lower()).reset_index(drop=True) for table in (changed, rerun)
    )
    pd.testing.assert_frame_equal(changed, rerun, check_like=True, rtol=1e-12)


def own_values(shape, size):
    best, worst, in_default = SHAPES[shape]
    prices = [best + (worst - best) * step / 6 for step in (3, *range(7))]
    return {name: price * size for name, price in zip(VALUES, [*prices, in_default])}


def random_position(rng, name):
    """One that the feed accepts, in any of the ways in which a file may state it."""
    size = rng.randint(1, 50) * 1e5
    held = rng.choice([1, -1])
    row = {"position_id": name, "issuer": rng.choice(ISSUERS), "rating": rng.choice(STATES[:-1]), "coupon": 0.04}
    row |= {"maturity": "2031-06-30", "currency": rng.choice(["USD", "EUR"])}
    row |= rng.choice([{"lgd": 0.6}, {"recovery": 0.3}, {"lgd": 0.75, "recovery": 0.25}, {"seniority": "senior"}])
    row |= rng.choice([{}, {}, {"pd": 0.02}, {"group": "Family"}])
    instrument = rng.choice([*CASH, "cds", "cds", "securitisation", "other", "CDS option"])
    is_valued = instrument not in (*CASH, "cds") or (instrument != "equity" and rng.random() < 0.3)
    shape = "asset" if instrument in CASH else "swap" if instrument == "cds" else rng.choice(["asset", "put"])
    direction = -held if shape == "put" else held
    trade = "buy" if (held < 0 if instrument == "cds" else held > 0) else "sell"
    side = rng.choice([None, trade, "long" if direction > 0 else "short"])
    may_be_unsigned = instrument != "cds" and (side == "sell" or (side == "short" and shape == "asset"))
    values = own_values(shape, size if may_be_unsigned and rng.random() < 0.6 else size * held)
    if is_valued:
        row |= values
    elif instrument == "equity" or rng.random() < 0.6:
        row["market_value"] = values["market_value"]
    is_size = (side or is_valued) and rng.random() < 0.6
    return row | {"instrument": instrument, "side": side, "notional": size if is_size else size * direction}


def random_terms(rng):
    choices = {
        "side": SIDES,
        "notional": [2e5, 7e6, 3e6, -4e6],
        "instrument": [*CASH, "cds", "other", "CLO tranche"],
        "rating": STATES,
        "lgd": [0.2, 0.9],
        "recovery": [0.5],
        "pd": [0.05, 1.0],
        "group": ["Family", "Others"],
        "seniority": ["covered", "subordinated"],
        "currency": ["USD", "EUR"],
        "market_value": [9e5, -9e5],
    }
    names = rng.choices(list(choices), [5, 6, 2, 2, 1, 1, 1, 1, 1, 1, 1], k=rng.randint(1, 2))
    return {name: rng.choice(choices[name]) for name in names}


def edit_by_hand(row, terms):
    """The feed's row with these cells typed over, and its values kept in proportion to its notional."""
    edited = row | {other: None for name, other in (("lgd", "recovery"), ("recovery", "lgd")) if name in terms} | terms
    factor = edited["notional"] / row["notional"]
    value = row.get("market_value")
    is_valued = "value_D" in row and row["instrument"] != "equity"
    loss = row["value_AAA"] - row["value_D"] if is_valued else None
    is_protection = is_valued and value * (value - row["value_D"]) < 0 and value * loss < 0
    is_cash = row["instrument"] in CASH or (
        row["instrument"] in ("securitisation", "CLO tranche") and not is_protection
    )
    is_cash |= not is_valued and row["instrument"] != "cds"
    direction = (value if is_cash else loss) or row["notional"]
    if direction * row["notional"] < 0 or (edited["side"] and not is_cash):
        factor = abs(factor)
    return edited | {name: row[name] * factor for name in VALUES if name in row and name not in terms}


def random_edit(rng, rows, number):
    """A row of changes, and the feed's rows after the same edit."""
    target = rng.choice(rows)
    kind = rng.choices(["add", "close", "amend", "issuer"], [2, len(rows) > 1, 6, 1])[0]
    if kind == "add":
        added = random_position(rng, f"N{number}")
        return added | {"action": rng.choice(["add", None])}, [*rows, added]
    if kind == "close":
        return {"action": "close", "position_id": target["position_id"]}, [row for row in rows if row is not target]
    terms = random_terms(rng)
    name = "position_id" if kind == "amend" else "issuer"
    edited = [edit_by_hand(row, terms) if row[name].lower() == target[name].lower() else row for row in rows]
    return {name: target[name]} | terms, edited


@pytest.mark.parametrize("seed", range(6))
def test_random_edits_give_the_table_of_the_edited_feed_or_are_refused_like_it(seed):
    rng = random.Random(seed)
    feeds = Feeds()
    outcomes = Counter()
    for _ in range(25):
        rows = [random_position(rng, f"P{number}") for number in range(4)]
        before = feeds.read(as_text(rows, COLUMNS))
        assert not before.errors, list(map(str, before.errors))
        changes = []
        for number in range(rng.randint(1, 4)):
            change, rows = random_edit(rng, rows, number)
            changes.append(change)
        rerun = feeds.read(as_text(rows, COLUMNS))
        outcomes[bool(rerun.errors)] += 1
        if rerun.errors:
            with pytest.raises(DataError):
                feeds.changed(before, as_text(changes))
        else:
            assert_same(feeds.changed(before, as_text(changes)).table, rerun.table)
    assert outcomes[False] >= 8


HEDGED = """position_id,issuer,rating,instrument,side,notional,maturity,coupon,lgd,market_value
B1,Acme,BB,bond,buy,10000000,2031-06-30,0.065,0.6,10000000
H1,Acme,BB,cds,buy,8000000,2031-06-30,,0.6,
"""
SHORTS = HEDGED.replace("bond,buy", "bond,sell").replace(",0.6,\n", ",0.6,80000\n")


@pytest.mark.parametrize(
    ("changes", "amounts"),
    [
        (["position_id,notional\nB1,5e6\nH1,4e6"], [[-5e6, -5e6], [-4e6, 4e4]]),
        (["position_id,notional\nB1,-5e6\nH1,-4e6"], [[-5e6, -5e6], [-4e6, 4e4]]),
        (["position_id,side\nB1,buy"], [[1e7, 1e7], [-8e6, 8e4]]),
        (["position_id,side,notional\nB1,long,5e6"], [[5e6, 5e6], [-8e6, 8e4]]),
        (["position_id,instrument,coupon\nB1,cds,\nH1,zero,"], [[1e7, 1e7], [8e6, 8e4]]),
        (
            ["position_id,side\nB1,buy", "position_id,notional\nB1,5e6", "id,side\nB1,short"],
            [[-5e6, -5e6], [-8e6, 8e4]],
        ),
        (["issuer,notional\nACME,4e6"], [[-4e6, -4e6], [-4e6, 4e4]]),
    ],
)
@pytest.mark.parametrize("has_marks", [True, False])
def test_signs_are_settled_on_the_merged_row(changes, amounts, has_marks):
    feeds = Feeds()
    before = feeds.read(SHORTS)
    before = before if has_marks else before.with_table(before.table.drop(columns=MARKS))
    assert feeds.changed(before, *changes).table[["notional", "market_value"]].to_numpy().tolist() == amounts


def test_with_no_side_a_notionals_sign_turns_the_position_unless_it_is_only_a_size():
    common = {"issuer": "Acme", "rating": "BB", "instrument": "other", "notional": 100}
    rows = [common | {"position_id": shape} | own_values(shape, 100) for shape in ("asset", "put")]
    feeds = Feeds()
    table = feeds.changed(feeds.read(as_text(rows)), "issuer,notional\nAcme,-200").table
    assert table[["notional", "value_D"]].to_numpy().tolist() == [[-200, -80], [-200, 120]]


def test_new_rows_take_the_books_defaults_and_fill_before_their_signs():
    feeds = Feeds(defaults={"instrument": "cds", "lgd": 0.1}, fill={"side": "buy", "lgd": 0.7, "coupon": 0.3})
    text = "position_id,issuer,rating,side,notional,maturity,lgd\nP,Acme,BB,sell,5,2031-06-30,0.6\n"
    added = "position_id,issuer,rating,notional,maturity\nN,Acme,BB,3,2030-06-30\nN,,,4,\n"
    assert_same(feeds.changed(feeds.read(text), added).table, feeds.read(text + "N,Acme,BB,,4,2030-06-30,\n").table)


def test_a_letters_value_reaches_only_the_notches_that_the_feed_values_by_it():
    feeds = Feeds({"transition_matrix": "from,A+,A,D\nA+,0.9,0.09,0.01\nA,0.1,0.8,0.1\n"})
    for columns, cells, wanted in (("value_A+,value_A", "11,10", 11), ("value_A", "10", 9)):
        before = feeds.read(f"position_id,issuer,rating,market_value,value_D,{columns}\nP,Acme,A,10,4,{cells}\n")
        assert feeds.changed(before, "position_id,value_A\nP,9").table["value_A+"][0] == wanted


def test_a_changed_row_is_checked_on_its_issuers_scale():
    own_scale = "from,Good,Weak,Bust\nGood,0.9,0.09,0.01\nWeak,0.1,0.8,0.1\n"
    feeds = Feeds({"transition_matrix": OTHER_FEEDS["transition_matrix"], "transition_matrix_fund": own_scale})
    text = "position_id,issuer,issuer_class,rating,market_value,value_Good,value_Weak,value_Bust\n"
    before = feeds.read(text + "1,F,fund,Good,9,9,8,4\n2,F,,Good,9,9,8,4\n")
    assert feeds.changed(before, "position_id,rating\n2,Weak").table["rating"].tolist() == ["Good", "Weak"]
    with pytest.raises(DataError, match="not on the scale"):
        feeds.changed(before, "position_id,rating\n2,BB")


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ("position_id,rating\nOwn,B", "keeps its own pd"),
        ("position_id,rating\nOwn,B", "keeps its market value"),
        ("position_id,notional\nOwn,5", "had no notional"),
        ("position_id,side\nSwap,sell", "its market value keeps its sign"),
        ("position_id,amount\nSwap,5", "under amount changes nothing"),
    ],
)
def test_what_a_change_leaves_as_it_was_is_said(change, says):
    common = {"issuer": "Acme", "rating": "BB", "maturity": "2031-06-30"}
    swap = {"position_id": "Swap", "instrument": "cds", "side": "buy", "notional": 9, "market_value": 1}
    feeds = Feeds()
    before = feeds.read(as_text([common | {"position_id": "Own", "pd": 0.1} | own_values("asset", 9), common | swap]))
    assert says in "".join(feeds.changed(before, change).warnings)


def test_a_stored_hedge_with_the_wrong_sign_is_named():
    hedge = {"position_id": "H", "issuer": "Acme", "rating": "BB", "instrument": "other", "side": "short"}
    feeds = Feeds()
    before = feeds.read(as_text([hedge | own_values("put", -100)]))
    change = feeds.changed(before.with_table(before.table.drop(columns=MARKS)), "position_id,desk\nH,Flow")
    assert "holds H with the wrong sign" in change.warnings[0] and change.table["value_D"][0] == 60


def trading_book(positions=HEDGED, **more):
    return write_book("book", "irc.paths = 20000", positions=positions, **OTHER_FEEDS, **more)


def outcome(run, text):
    Path("changes.csv").write_text(text)
    return what_if(run, "changes.csv")


def test_a_what_if_on_a_hedge_gives_the_figures_of_the_rerun():
    run = published(trading_book())
    for change, old, new, bounds in (
        ("action,position_id,side,notional\namend,H1,buy,10000000", "buy,8000000", "buy,10000000", (0, 1e6)),
        ("action,position_id,side\namend,H1,sell", "cds,buy", "cds,sell", (1.07e7, 1.09e7)),
        ("position_id,notional\nB1,12000000", "10000000", "12000000", (2.3e6, 2.5e6)),
    ):
        found = outcome(run, change)
        rerun = capital(load_book(trading_book(HEDGED.replace(old, new))))
        assert found["total"] == pytest.approx(rerun["total"], rel=1e-9)
        assert bounds[0] <= found["irc"]["value"] <= bounds[1]


LOANS = "facility_id,obligor,ead,pd,lgd,maturity_years\nL1,Birch,1e6,0.01,0.5,2\nL2,Acme,1e6,0.01,0.5,2\n"


def test_a_file_is_about_the_feed_that_its_headers_or_its_names_tell_of():
    run = published(trading_book(loans=LOANS))
    for text, moves_credit in (
        ("position_id,pd\nB1,0.2", False),
        ("issuer,pd\nAcme,0.2", False),
        ("id,pd\nB1,0.2", False),
        ("obligor,notional\nAcme,5e6", False),
        ("id,pd\nL1,0.2", True),
        ("name,pd\nBirch,0.2", True),
        ("obligor,pd\nAcme,0.2", True),
    ):
        assert (outcome(run, text)["credit"]["ec"] != run.figures["credit"]["ec"]) == moves_credit, text
    for text, says in (
        ("name,pd\nAcme,0.2", "could be about positions or about loans"),
        ("colour,size\nred,3", "no column of the file is used"),
        ("notional\n3", "row 2: the row does not say what it changes"),
    ):
        with pytest.raises(DataError, match=says):
            outcome(run, text)


def test_a_file_about_a_feed_that_the_run_lacks_is_refused():
    with pytest.raises(DataError, match="it is about loans, and the run has none"):
        outcome(published(trading_book()), "facility_id,ead\nL1,5")
    run = published(write_book("loans", loans=LOANS))
    with pytest.raises(DataError, match="it is about positions, and the run has none"):
        outcome(run, "position_id,notional\nB1,5")
    assert outcome(run, "facility_id,ead\nL1,2e6")["change"] > 0


def test_a_new_loan_needs_its_place_on_the_banks_grid():
    loans = "facility_id,ead,pd,lgd,maturity_years,product\nA,100,0.1,1,1,Card\n"
    run = published(write_book("book", loans=loans, ec_grid="product,rate\nCard,0.5\nTerm,0.1\n"))
    assert outcome(run, loans.replace("A,", "B,").replace("Card", "term"))["change"] == pytest.approx(10)
    for product, says in (("", "column product: the cell is blank"), ("Lease", "not on the grid's axis")):
        with pytest.raises(DataError, match=says):
            outcome(run, loans.replace("A,", "B,").replace("Card", product))
