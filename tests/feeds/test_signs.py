import pandas as pd
import pytest
from books import STATES, matrix, read, table_of, write_book

from ballast.analysis import capital, load_book
from ballast.schemas import DataError

ASSET, PUT, SWAP = (100, 40), (5, 65), (5, -55)  # today and under every rating, then in default


def minus(values):
    return tuple(-value for value in values)


def position(instrument, side, values, notional=100, **columns):
    today, in_default = values
    own = dict.fromkeys((f"value_{state}" for state in STATES), today) | {"value_D": in_default}
    cells = {"position_id": "P", "issuer": "Acme", "rating": "BB", "instrument": instrument, "side": side}
    return pd.DataFrame([cells | {"notional": notional, "market_value": today} | own | columns])


def settled(table, **options):
    return tuple(table_of("positions", table.to_csv(), **options).loc[0, ["notional", "market_value", "value_D"]])


@pytest.mark.parametrize(
    ("instrument", "side", "given", "notional", "values"),
    [
        *((cash, side, ASSET, 100, ASSET) for cash in ("bond", "abs", "loan") for side in ("long", "buy", None)),
        *(
            (cash, side, given, -100, minus(ASSET))
            for cash in ("bond", "zero", "floating", "equity", "abs", "loan")
            for side in ("short", "sell")
            for given in (ASSET, minus(ASSET))
        ),
        ("bond", "short", (30, 40), -100, (-30, -40)),
        ("bond", "long", (30, 40), 100, (30, 40)),
        ("bond", None, minus(ASSET), -100, minus(ASSET)),
        *(("cds", side, PUT, -100, PUT) for side in ("buy", "short", None)),
        ("cds", "buy", minus(SWAP), -100, minus(SWAP)),
        *(("cds", side, given, 100, given) for side in ("sell", "long") for given in (SWAP, minus(PUT))),
        *(
            case
            for product in ("CDS option", "tranche")
            for case in (
                *((product, side, PUT, -100, PUT) for side in ("buy", "short", "buy protection", None)),
                (product, "sell", PUT, 100, minus(PUT)),
                (product, "sell", minus(PUT), 100, minus(PUT)),
                (product, "sell protection", minus(PUT), 100, minus(PUT)),
            )
        ),
        ("swap", "buy", SWAP, 100, SWAP),
        ("swap", "buy", minus(SWAP), -100, minus(SWAP)),
        ("swap", "short", minus(SWAP), -100, minus(SWAP)),
        ("swap", "long", SWAP, 100, SWAP),
    ],
)
def test_a_notional_is_signed_by_credit_risk_and_values_are_the_holders(instrument, side, given, notional, values):
    assert settled(position(instrument, side, given)) == (notional, *values)


@pytest.mark.parametrize(
    ("instrument", "side", "given"),
    [
        ("cds", "buy", SWAP),
        ("cds", "short", ASSET),
        ("cds", "sell", PUT),
        ("option", "long", PUT),
        ("tranche", "sell protection", PUT),
        ("option", "short", minus(PUT)),
        ("option", "buy", minus(PUT)),
        ("swap", "short", SWAP),
        ("swap", "sell", SWAP),
        ("swap", "sell", minus(SWAP)),
        ("bond", "short", (100, -40)),
    ],
)
def test_a_side_against_the_values_is_refused_or_as_a_warning_leaves_them(instrument, side, given):
    table = position(instrument, side, given)
    (fault,) = read("positions", table.to_csv()).errors
    assert (fault.file, fault.rows, fault.column, fault.rule) == ("file", (2,), "side", "side") and fault.cure
    notional, *values = settled(table, settings={"quality": {"severity": {"side": "warning"}}})
    assert tuple(values) == given and (notional > 0) == (given[0] > given[1])


def test_a_loan_marked_below_its_recovery_is_still_long_and_its_short_cannot_be_told():
    for side in ("long", "buy"):
        assert settled(position("loan", side, ASSET, market_value=30)) == (100, 30, 40)
    assert settled(position("loan", "sell", ASSET, market_value=30)) == (-100, -30, -40)
    assert read("positions", position("loan", "short", ASSET, market_value=30).to_csv()).errors[0].rule == "side"


def test_a_negative_notional_suits_a_bought_put_and_not_a_bought_loan():
    assert settled(position("option", "buy", PUT, -100)) == (-100, *PUT)
    assert read("positions", position("loan", "buy", ASSET, -100).to_csv()).errors


def test_with_no_instrument_column_protection_is_known_by_its_values():
    assert settled(position(None, "short", PUT).drop(columns="instrument")) == (-100, *PUT)
    assert settled(position(None, "short", ASSET).drop(columns="instrument")) == (-100, *minus(ASSET))


def test_default_is_the_last_state_of_the_issuers_own_scale():
    own_scale = "from,Good,Weak,Bust\nGood,0.9,0.09,0.01\nWeak,0.1,0.8,0.1\n"
    known = {
        "transition_matrix": read("transition_matrix", matrix().to_csv(index=False)),
        "transition_matrix_fund": read("transition_matrix", own_scale),
    }
    text = "position_id,issuer,issuer_class,rating,instrument,side,market_value,value_Good,value_Weak,value_Bust\n"
    text += "1,F,fund,Good,option,short,5,5,9,65\n2,F,,Good,loan,short,100,100,90,40\n"
    assert table_of("positions", text, known=known)["value_Bust"].tolist() == [65, -40]


def hedged_book(instrument, side, options=""):
    hedge = position(instrument, side, (50_000, 6_050_000), 1e7, position_id="H")
    positions = pd.concat([position("bond", "long", (1e7, 4e6), 1e7), hedge])
    return write_book("book", "irc.paths = 20000", positions=(positions, options), transition_matrix=matrix())


@pytest.mark.parametrize("instrument", ["cds", "CDS option", "nth to default"])
@pytest.mark.parametrize("side", ["buy protection", "buy"])
def test_a_bond_with_bought_protection_needs_no_capital(instrument, side):
    assert capital(load_book(hedged_book(instrument, side)))["irc"]["value"] == pytest.approx(0, abs=1e-3)


def test_totals_sign_a_notional_by_its_side_alone():
    book = load_book(hedged_book("option", "buy", "control_total = 2e7"))
    assert book.tables["positions"]["notional"].tolist() == [1e7, -1e7]
    assert book.quality.feeds["positions"].amount.read == 2e7
    with pytest.raises(DataError, match=r"positions.csv, row 3, column side: 'long' is long credit risk"):
        load_book(hedged_book("option", "long"))
