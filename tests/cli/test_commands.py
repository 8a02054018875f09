import re
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from books import ballast, edit, set_cell
from typer.main import get_command

from ballast.cli import app
from ballast.store import Store

HEAVY = {"numpy", "pandas", "prefect", "great_expectations", "numba", "matplotlib"}


def output_and_modules(*arguments):
    """What a command prints in a process of its own, and the modules that it has imported by then."""
    code = "import sys; from ballast.cli import app; app(sys.argv[1:], standalone_mode=False); print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True).stdout
    *lines, modules = output.splitlines()
    return "\n".join(lines), set(modules.split())


def test_help_imports_no_heavy_library():
    code = "import sys; from ballast.cli import app; app(['--help'], standalone_mode=False); print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "what-if" in output and not {"numpy", "pandas", "prefect", "great_expectations", "numba"} & set(
        output.split()
    )


def test_help_lists_every_command_once_under_a_heading():
    commands = list(get_command(app).commands)
    text = ballast("--help")
    assert re.findall(r"^  ([a-z][a-z-]+)  ", text, re.M) == commands and "..." not in text.partition("\n")[2]
    assert "Start:\n  demo" in text and "Keep the record:\n  status" in text


def test_version_is_the_package_s_and_imports_no_heavy_library():
    output, modules = output_and_modules("--version")
    assert output == f"ballast {version('ballast-capital')}"
    assert not modules & (HEAVY | {"pydantic"})


@pytest.mark.parametrize("command", ["runs", "verify"])
def test_listing_and_verifying_import_no_heavy_library(command):
    shutil.copytree(Path(__file__).parents[1] / "store" / "format-1", "ballast-store")
    output, modules = output_and_modules(command)
    assert "Ledger head: " in output
    assert not modules & HEAVY


def test_run_prints_the_json_of_the_interface_and_each_calculation_its_own_key(bank, server):
    found = ballast("run", bank / "ballast.toml", "--json")
    assert found["standing"]["in_force"] and found["replaces"] is None
    assert (found["as_of"], found["currency"]) == ("2026-06-30", "USD") and Path(found["report"]).is_file()
    assert found["market"]["components"]["general"].keys() >= {"var", "r", "k", "ec"}
    assert found["market"]["ec"] == pytest.approx(7e6 * 20**0.25 * 250**0.5)
    assert found["irc"].keys() >= {"value", "ci_low", "ci_high", "expected_loss", "ec", "buckets"}
    assert found["credit"].keys() >= {"ec", "expected_loss", "ead"}
    assert len(found["warnings"]) == 1 and "corporate" in found["warnings"][0]  # the loans have no asset class
    assert (
        found["total"]["gross"]
        == found["total"]["diversified"]
        == pytest.approx(sum(found[risk]["ec"] for risk in ("market", "irc", "credit")))
    )
    assert [run.id for run in Store("ballast-store").runs()] == [found["run_id"]]
    for risk in ("market", "irc", "credit"):
        assert ballast(risk, bank, "--json")[risk] == found[risk]
        assert (
            f"{found[risk]['ec'] if risk != 'market' else found[risk]['components']['general']['ec']:,.0f}"
            in ballast(risk, bank)
        )
    assert "K 2.114743" in ballast("show", "latest") and "Gross total" in ballast("run", bank)
    assert f"{ballast('drc', bank, '--json')['drc']['value']:,.0f}" in ballast("drc", bank)


def test_bad_data_exits_3_publishes_nothing_and_goes_into_the_ledger(bank, server):
    set_cell(bank / "loans.csv", 2, "pd", "often")
    output = ballast("run", bank, code=3)
    assert "loans.csv, row 4, column pd: 'often' is not a number" in output and "Traceback" not in output
    assert ballast("check", bank, "--json", code=3)["faults"][0]["rows"] == [4]
    assert [entry["event"] for entry in Store("ballast-store").entries()] == ["failure"] and not Path(
        "ballast-store/runs"
    ).exists()
    assert ballast("irc", bank, "--json")["irc"]["value"] > 0  # it does not read the loans


def test_init_writes_a_book_that_checks_and_never_overwrites_one():
    ballast("init", "mine")
    output = ballast("check", "mine")
    assert "fit for a run" in output and "encoding 'utf-8'" in output and "Warning" not in output
    assert "holds a book already" in ballast("init", "mine", code=2) and "holds a book already" in ballast(
        "demo", "mine", code=2
    )


def test_check_shows_how_a_rejected_file_was_read_and_suggests_the_mapping(bank):
    edit(bank / "loans.csv", lambda table: table.rename(columns={"ead": "Total EAD amount", "obligor": "Borrower"}))
    output = ballast("check", bank, code=3)
    assert "obligor ← Borrower" in output and 'columns = { ead = "Total EAD amount" }' in output


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", "nowhere"),
        ("verify", "x"),
        ("replay", "x"),
        ("irc", ".", "--as-of", "30/06/2026"),
        ("explain", "a", "b"),
        ("credit", "bank", "--facility", "x"),
        ("grid", "bank", "--method", "x"),
    ],
)
def test_wrong_usage_exits_2(bank, arguments):
    assert "Error" in ballast(*arguments, code=2)


def test_a_saved_grid_is_used_described_and_watched(bank, server):
    saved = ballast("grid", bank, "--method", "simulated", "--as-of", "2026-01-05", "--json")
    assert saved["grid"]["cells"] >= 300_000 and saved["grid"]["concentration"]["simulated_ec"] > 0
    edit(bank / "loans.csv", lambda table: table.assign(ead=table["ead"] * 2))
    found = ballast("run", bank, "--json")
    used = found["credit"]["grid"]
    assert (used["run_id"], used["sha256"], used["origin"], used["age_days"]) == (
        saved["run_id"],
        saved["grid"]["sha256"],
        "simulated",
        176,
    )
    assert "176 days old" in found["warnings"][0] and "ead by 100%" in found["warnings"][1]
    assert all(ballast("replay", run["run_id"], "--json")["identical"] for run in (saved, found))
    assert "Rebuild it" in ballast("credit", bank, "--set", "confidence=0.999", code=2)
    assert (
        ballast("credit", bank, "--set", "credit.grid=closed_form", "--json")["credit"]["grid"]["origin"]
        == "closed_form"
    )

    one = ballast("show", "latest", "--facility", "L0000003", "--json")["facility"]
    assert one == ballast("credit", bank, "--facility", "L0000003", "--json")["facility"] and len(one["corners"]) == 16
    stored = Store("ballast-store").run("latest").table("credit_facilities").set_index("facility_id").loc["L0000003"]
    assert sum(corner["rate"] * corner["weight"] for corner in one["corners"]) * one["ead"] == pytest.approx(
        stored["ec"]
    )
    assert "Rate × weight" in ballast("credit", bank, "--facility", "L0000003")
