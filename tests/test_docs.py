import json
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import duckdb
import pytest
from books import ballast, published

from ballast.analysis import what_if
from ballast.schemas import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_are_current_links_lead_somewhere_and_settings_are_valid(page):
    text = page.read_text(encoding="utf-8")
    assert runpy.run_path(ROOT / "docs/tables.py")["refreshed"](text) == text, "run: python docs/tables.py"
    for link, anchor in re.findall(r"\]\(([^)#]*)(?:#([^)]+))?\)", text):
        target = page.parent / link if link else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{link}#{anchor}"
    for block in map(tomllib.loads, blocks(page, "toml")[: 1 if page.stem == "tutorial" else None]):  # which is run
        feeds = {
            name: feed if "query" in feed else {"path": "x"} | feed for name, feed in block.pop("feeds", {}).items()
        }
        Settings(**block, feeds=feeds | {"transition_matrix": {"path": "x"}})


def test_the_tutorial_ends_in_an_approved_run(server):
    page, folder = "docs/tutorial.md", Path("bonds")
    folder.mkdir()
    for name, text in zip(("positions", "matrix", "curves"), blocks(page, "csv"), strict=True):
        (folder / f"{name}.csv").write_text(text)
    settings, cure = blocks(page, "toml")
    check, *later = [shlex.split(line, comments=True)[1:] for line in "".join(blocks(page, "sh")).splitlines()]
    (folder / "ballast.toml").write_text(settings)
    assert "notional" in ballast(*check, code=3)
    (folder / "ballast.toml").write_text(settings.replace("[feeds.positions]\n", f"[feeds.positions]\n{cure}"))
    assert "fit for a run" in ballast(*check)
    printed = [ballast(*command) for command in later]
    assert "not configured" in printed[0] and "approved" in printed[-1]


def test_the_python_page_runs(server):
    ballast("init", "mybank")
    settings = Path("mybank/ballast.toml")
    settings.write_text(settings.read_text("utf-8").replace("[credit]\n", "[credit]\npaths = 10_000\n"), "utf-8")
    names = {}
    exec("\n".join(blocks("docs/python.md", "python")), names)
    assert "Gross total" in names["result"]._repr_html_() and "Gross total" in repr(names["tuesday"])


def test_the_what_if_file_and_the_query_work_on_the_example_book():
    ballast("init", "mybank")
    quick = ["irc.paths=5000", "market.r=0.25", "credit.concentration=off"]
    run = [published("mybank", None, *quick, f"irc.seed={seed}", store="ballast-store") for seed in (1, 2)][-1]
    Path("trades.csv").write_text(blocks("docs/analysis.md", "csv")[0])
    assert what_if(run, "trades.csv")["change"] > 0
    Path("in-force.json").write_text(json.dumps(ballast("runs", "--in-force", "--json")))
    assert duckdb.sql(blocks("docs/audit.md", "sql")[0]).fetchall() == [("2026-06-30", run.figures["total"]["gross"])]
