"""Every command that has --json, run once on one small book that uses every part of the result."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from books import ballast, edit, set_cell

MONDAY, TUESDAY = "2026-06-29", "2026-06-30"
SETTINGS = [
    "market.estimator=student_t",  # the default sits on its floor here, and a row lists only the drivers that move
    "irc.paths=2000",
    "credit.paths=2000",
    "credit.concentration=add",
    "drc.daily=true",
    "quality={quarantine_rows=0.2, quarantine_exposure=0.5}",
    "aggregation.available_capital=1000",
    'aggregation.limits={irc=1000, credit=1e12, "High yield"=1000}',
]
SCENARIOS = [
    "stress.standard=false",
    'stress.scenarios.Downgrade={sectors=["Energy"], regions=["Europe"], downgrade=1, pd_per_step=3}',
    "stress.scenarios.Factors={pd=2, lgd=1.1, spread=1.5, correlation=1.1, var=2, extra_horizon_months=3}",
    'stress.scenarios.Default={defaults=["L0000001"], irc={mode="constant_position"}}',
]


def overrides(*settings):
    return [word for setting in settings for word in ("--set", setting)]


@dataclass
class Walkthrough:
    """`documents` holds what each case printed. A case that ends with another exit code than its own fails."""

    folder: Path
    documents: dict = field(default_factory=dict)

    @property
    def book(self):
        return self.folder / "bank"

    @property
    def store(self):
        return self.folder / "store"

    def ask(self, case, *arguments, code=0):
        self.documents[case] = ballast(*arguments, "--store", self.store, "--json", code=code)
        return self.documents[case]

    def calculate(self, case, command, *arguments, code=0):
        return self.ask(case, command, self.book, *overrides(*SETTINGS), *arguments, code=code)


def walk_through(folder):
    """Needs a Prefect server."""
    walk = Walkthrough(folder)
    walk.documents["init"] = ballast("init", walk.book, "--json")
    make_small(walk.book / "in")
    calculate_alone(walk)
    publish(walk)
    fail(walk)
    audit(walk)
    quick = overrides("irc.paths=1000", "market.r=0.25", "credit.concentration=off")
    demo = [folder / "demo", "--as-of", TUESDAY, "--store", folder / "demo-store", *quick]
    walk.documents["demo"] = ballast("demo", *demo, "--json")
    return walk


def make_small(feeds):
    """Cut the example bank down, and give it a row to quarantine and a loan in default."""
    for path in feeds.glob("positions_*.csv"):
        edit(path, lambda table: table[~table["position_id"].between("T000025", "T000716")])
    for path in feeds.glob("loans_*.csv"):
        edit(path, lambda table: table[~table["facility_id"].between("L0000031", "L0002997")])
        set_cell(path, 4, "pd", 1)
        set_cell(path, 5, "ead", -1)
    edit(feeds / "pnl.csv", lambda table: table[table["date"] >= "2024-01-01"])


def calculate_alone(walk):
    for command in ("check", "market", "irc", "drc", "credit"):
        walk.calculate(command, command)
    walk.calculate("credit-facility", "credit", "--facility", "L0000001")


def publish(walk):
    walk.calculate("backfill", "backfill", "--from", MONDAY, "--to", MONDAY)
    walk.calculate("grid-closed_form", "grid", "--method", "closed_form")
    walk.calculate("grid-simulated", "grid", "--method", "simulated", "--set", "credit.sector_share=0.3")
    walk.calculate("run", "run")
    walk.calculate("stress-evidence", "stress", "--evidence", *overrides(*SCENARIOS))


def fail(walk):
    walk.calculate("failure-data", "run", "--set", "quality.quarantine_rows=0", code=3)
    walk.calculate("failure-configuration", "check", "--set", "irc.no_such_setting=1", code=2)
    walk.ask("failure-verification", "verify", "--head", "f" * 64, code=3)
    walk.documents["failure-other"] = ballast("init", walk.book / "ballast.toml" / "bank", "--json", code=1)


def audit(walk):
    trades, loans = walk.folder / "trades.csv", walk.folder / "loans.csv"
    pd.DataFrame({"action": ["close"], "position_id": "T000010"}).to_csv(trades, index=False)
    pd.DataFrame({"action": ["amend"], "facility_id": "L0000002", "ead": 9e6}).to_csv(loans, index=False)
    walk.ask("explain", "explain", MONDAY, TUESDAY)
    walk.ask("what-if", "what-if", "latest", trades, loans)
    walk.ask("replay", "replay", walk.documents["grid-simulated"]["run_id"])
    walk.ask("show", "show", "latest")
    walk.ask("show-facility", "show", "latest", "--facility", "L0000001")
    walk.ask("approve", "approve", "latest", "--reason", "Month end", "--by", "Validation")
    walk.ask("verify", "verify")
    walk.ask("runs", "runs")
