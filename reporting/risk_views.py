"""The analyst's tables for each risk."""

from ballast.reporting.view import Figures, View, named, records
from ballast.schemas.contracts import COMPONENTS

_ESTIMATORS = {"student_t": "Student-t ratio", "inverse_nu": "1/ν", "hill": "Hill", "gpd": "Generalised Pareto"}
CHARGES = {"var": "Ten-day VaR", "stressed_var": "Ten-day stressed VaR", "irc": "IRC", "drc": "DRC (not in the total)"}


def _components(market: Figures) -> list[Figures]:
    return [found | {"name": COMPONENTS[name]} for name, found in market["components"].items()]


def ec_by_estimator(market: Figures) -> dict[str, float]:
    """The components' total EC as reported, under each estimator, and read directly where all of them allow it."""
    found, totals = market["components"].values(), {"Reported": market["ec"]}
    totals |= {label: sum(c["estimators"].get(name, c)["ec"] for c in found) for name, label in _ESTIMATORS.items()}
    return totals | ({"Direct": sum(c["direct_ec"] for c in found)} if all("direct_ec" in c for c in found) else {})


def market_views(market: Figures) -> list[View]:
    found = _components(market)
    choices = [
        estimate
        | {
            "name": component["name"],
            "method": _ESTIMATORS[method]
            + " (used)" * (method == component["r_source"])
            + ", floored" * estimate["floored"],
        }
        for component in found
        for method, estimate in component["estimators"].items()
    ]
    tests = [
        {
            "name": c["name"],
            "lag_1": t["autocorrelation"]["lag_1"],
            "p1": t["autocorrelation"]["p_value"],
            "p2": t["volatility_clustering"]["p_value"],
        }
        | {
            "ratio": t["variance_ratio"]["ratio"],
            "p3": t["variance_ratio"]["p_value"],
            "factor": c["adjusted_horizon_factor"],
        }
        for c in found
        if (t := c.get("independence"))
    ]
    summed = [c["name"] for c in found if c["var_source"] == "sum of desks"]
    note = "Direct is the same quantile read straight from the one-year losses. " * any("direct_ec" in c for c in found)
    note += f"VaR is the sum of the desks for: {', '.join(summed)}." * bool(summed)
    return [
        records(
            "Market-risk EC from VaR",
            found,
            note,
            name="Component:text",
            var="VaR:amount",
            r="r:ratio",
            k="K:ratio",
            horizon_factor="√T:ratio",
            ec="EC:amount",
            direct_ec="Direct:amount",
        ),
        records(
            "The choices of r",
            choices,
            "Low to high is a 95% interval over resampled histories. Gap is the fit's largest error in probability.",
            name="Component:text",
            method="Estimator:text",
            r="r:ratio",
            ci_low="Low:ratio",
            ci_high="High:ratio",
            distance="Gap:ratio",
            ec="EC:amount",
        ),
        records(
            "Does √T hold?",
            tests,
            "A p-value under 0.05 speaks against independent days.",
            name="Component:text",
            lag_1="Lag-1 correlation:ratio",
            p1="Its p:ratio",
            p2="Clustering p:ratio",
            ratio="Variance ratio:ratio",
            p3="Ratio's p:ratio",
            factor="Adjusted √T:ratio",
        ),
    ]


def regulatory_views(view: Figures) -> list[View]:
    found = [view[key] | {"name": label} for key, label in CHARGES.items() if key in view]
    for charge in found:
        wanted = view["windows"]
        charge["history"] = (
            f"{charge['weeks']} of {wanted['weeks']} weeks"
            if "weeks" in charge
            else f"{charge['observations']} of {wanted['days']} days"
        )
    total = [{"name": "Total", "charge": view["total"]}] if len(found) > 1 else []
    tests = [view["backtest"] | {"name": "Firm"}] if "backtest" in view else []
    tests += [
        test | {"name": COMPONENTS[name]} for name, test in view.get("backtest", {}).get("components", {}).items()
    ]
    tests = [test | {name: test[name]["p_value"] for name in ("kupiec", "christoffersen")} for test in tests]
    return [
        records(
            "Regulatory view",
            [*found, *total],
            "The higher of the latest figure and multiplier × mean. It is never added to economic capital.",
            name="Measure:text",
            latest="Latest:amount",
            mean="Mean:amount",
            history="Mean over:text",
            multiplier="Times:exact",
            charge="Charge:amount",
        ),
        records(
            "VaR backtest",
            tests,
            name="VaR:text",
            days="Days:count",
            exceptions="Exceptions:count",
            zone="Zone:text",
            kupiec="Kupiec p:ratio",
            christoffersen="Christoffersen p:ratio",
        ),
        records(
            "The period's range, for Pillar 3 table MR3",
            [charge["mr3"] | {"name": charge["name"]} for charge in found],
            name="Measure:text",
            maximum="Maximum:amount",
            average="Average:amount",
            minimum="Minimum:amount",
            last="Last:amount",
            observations="Dates:count",
        ),
    ]


def charge_summary(name: str, found: Figures) -> View:
    rows = [[f"{name} at {found['confidence']:.1%}", found["value"]]]
    if found["engine"] != "exact":
        rows += [["95% interval, from", found["ci_low"]], ["95% interval, to", found["ci_high"]]]
    rows += [["Expected loss", found["expected_loss"]], ["Expected shortfall", found["expected_shortfall"]]]
    if "migration" in found:
        rows += [[f"Of {name}, from {cause}", found[cause]["contribution"]] for cause in ("default", "migration")]
        rows += [[f"EC, {way}" + " (used)" * (way == found["in_ec"]), ec] for way, ec in found["ec_treatments"].items()]
    note = (
        "From the exact engine, with no sampling noise."
        if found["engine"] == "exact"
        else f"{found['paths']:,} paths, seed {found['seed']}."
    )
    if error := found.get("matrix_error"):
        note += f" Four quarters miss the one-year matrix by at most {error['largest']:.4%}, "
        note += f"and its PDs by {error['default_column']:.4%}."
    return View(name, {"Measure": "text", "Amount": "amount"}, rows, note, ["total"] + [""] * (len(rows) - 1))


def buckets(irc: Figures) -> View:
    rows = [
        [f"{months} months", alone, irc["contributions"]["bucket"][months], irc["bucket_expected_loss"][months]]
        for months, alone in irc["buckets"].items()
    ]
    columns = {"Liquidity horizon": "text", "Alone": "amount", "Contribution": "amount", "Expected loss": "amount"}
    return View(
        "IRC by bucket",
        columns,
        [*rows, ["Sum", irc["bucket_sum"], irc["value"], irc["expected_loss"]]],
        styles=[""] * len(rows) + ["total"],
    )


def contributions(name: str, found: Figures) -> list[View]:
    groups = {"issuer, the largest": found["top_issuers"]} | {
        key: value for key, value in found["contributions"].items() if key != "bucket"
    }
    note = f"Mean loss in the simulated years around the quantile, scaled to add up to {name}. A hedge's is negative."
    return [
        records(
            f"{name} by {key}",
            [item | {"share": item["value"] / found["value"] if found["value"] else None} for item in named(amounts)],
            note * ("issuer" in key),
            name=f"{key.split(',')[0].title()}:text",
            value="Contribution:amount",
            share="Share:percent",
        )
        for key, amounts in groups.items()
    ]


def grid_note(grid: Figures) -> str:
    origin = "the bank's own" if grid["origin"] == "feed" else grid["origin"].replace("_", " ")
    note = f"Grid: {origin}, {grid['cells']:,} rates"
    if "age_days" in grid:
        note += f", from run {grid['run_id']}, {grid['age_days']} days old"
    if "largest_error" in grid:
        note += f". Interpolation errs by at most {grid['largest_error']:.2%} between nodes"
    return note + (f", and by {grid['book_error']:+.3%} on this book." if "book_error" in grid else ".")


def credit_lines(credit: Figures) -> View:
    lines = [
        *sorted(named(credit["business_lines"]), key=lambda line: -line["ec"]),
        {**credit, "name": "Total", "ec": credit["grid_ec"]},
    ]
    view = records(
        "Credit EC by business line",
        lines,
        grid_note(credit["grid"]),
        name="Business line:text",
        ead="EAD:amount",
        expected_loss="Expected loss:amount",
        ec="EC:amount",
        irb_capital="Basel IRB:amount",
        raroc="RAROC:percent",
    )
    view.styles.extend([""] * (len(lines) - 1) + ["total"])
    return view


def concentration(found: Figures | None) -> list[View]:
    if not found:
        return []
    rows = [
        ["Simulated EC of the book", found["simulated_ec"]],
        ["The grid's total", found["grid_ec"]],
        ["Concentration: the difference", found["difference"]],
    ]
    note = f"The simulated EC's 95% interval is {found['ci_low']:,.0f} to {found['ci_high']:,.0f}. "
    note += "A positive difference is in the table." if "add_on" in found else "The difference is not in the table."
    return [
        View("Name concentration", {"Measure": "text", "Amount": "amount"}, rows, note, ["", "", "total"]),
        records(
            "Largest obligors",
            found["top_obligors"],
            obligor="Obligor:text",
            ead="EAD:amount",
            grid_ec="Grid EC:amount",
            simulated_ec="Simulated EC:amount",
        ),
    ]


def workings(found: Figures) -> list[View]:
    """One facility's interpolation, to be redone on paper."""
    facts = [[name, value] for name, value in found["point"].items()]
    facts += [
        ["Clamped to the grid's edge", "yes" if found["clamped"] else "no"],
        ["Rate", found["rate"]],
        ["EAD", found["ead"]],
        ["EC = rate × EAD", found["ec"]],
    ]
    corners = [[*corner.values(), corner["rate"] * corner["weight"]] for corner in found["corners"]]
    columns = dict.fromkeys([*found["point"], "Rate", "Weight", "Rate × weight"], "exact")
    total = (
        [["Sum", *[None] * len(found["point"]), sum(row[-2] for row in corners), sum(row[-1] for row in corners)]]
        if corners
        else []
    )
    note = "A facility in default has no unexpected loss, and is not looked up." * found["defaulted"]
    return [
        View(f"Facility {found['facility_id']}", {"Looked up at": "text", "Value": "exact"}, facts, note),
        View(
            "Corners of its cell",
            columns,
            [*corners, *total],
            "A weight is the product, over the axes, of the point's nearness to the corner.",
        ),
    ]
