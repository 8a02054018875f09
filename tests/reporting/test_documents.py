import csv
import zipfile

import pytest
from books import HOSTILE, amount_in, ballast, edit, loans, matrix, published, valued, var_feed, write_book
from python_calamine import CalamineWorkbook

from ballast.analysis import capital, load_book
from ballast.example.demo import write_demo
from ballast.reporting.text import printable, short
from ballast.store import Store


def opened(browser, path, width=1366):
    page, trouble = browser.new_page(viewport={"width": width, "height": 900}), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url))
    page.goto(f"file://{path}")
    assert not trouble and page.evaluate("document.documentElement.scrollWidth") <= width
    return page


@pytest.fixture(scope="module")
def demo_run(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    found = ballast(
        "demo",
        folder / "book",
        "--days=3",
        "--store",
        folder / "store",
        "--set",
        "irc.paths=10000",
        "--set",
        "credit.paths=10000",
        "--set",
        "drc.daily=true",
        "--json",
    )
    return Store(folder / "store").run(found["run_id"])


@pytest.mark.parametrize("width", [1366, 390])
def test_the_page_draws_its_charts_and_shows_the_figures_of_the_json(browser, demo_run, width):
    figures, page = demo_run.figures, opened(browser, demo_run.figures["report"], width)
    for row in figures["table"]:
        cells = page.locator(f'#capital tr[data-row="{row["key"]}"] td')
        assert amount_in(cells.nth(1)) == round(row["capital"])
        assert amount_in(cells.nth(2)) == round(figures["explain"]["rows"][row["key"]]["change"])
    charts = page.locator(".chart svg").all()
    assert len(charts) == 9 and all(
        chart.bounding_box()["height"] > 60 and chart.locator("path").count() > 5 for chart in charts
    )
    assert figures["regulatory"]["drc"]["latest"] == figures["drc"]["value"] > 0


@pytest.mark.parametrize("width", [1280, 1024])
def test_no_table_is_cut_off_and_none_stands_beside_an_empty_half(browser, demo_run, width):
    page = opened(browser, demo_run.figures["report"], width)
    cut = (
        "[...document.querySelectorAll('figure, figure *:has(> table)')].filter(e => e.scrollWidth > e.clientWidth + 1)"
    )
    assert page.evaluate(cut + ".map(e => e.innerText.slice(0, 40))") == []
    for section in page.locator("section").all():
        whole, boxes = section.bounding_box(), [each.bounding_box() for each in section.locator("figure").all()]
        for box in boxes:
            beside = [other for other in boxes if abs(other["x"] - box["x"]) > 50]
            is_level = any(
                other["y"] < box["y"] + box["height"] and box["y"] < other["y"] + other["height"] for other in beside
            )
            assert box["width"] > 0.8 * whole["width"] or is_level


def test_the_page_opens_with_the_figure_why_it_moved_and_what_needs_attention(browser, demo_run):
    figures, page = demo_run.figures, opened(browser, demo_run.figures["report"])
    figure, why, attention = page.locator("#summary span").all_inner_texts()
    assert f"USD {short(figures['total']['gross'])}" in figure and short(figures["total"]["headroom"]) in figure
    assert f"rose by {short(figures['explain']['change'])}" in why and "new positions" in why
    assert "No limit is breached" in attention and f"{len(figures['warnings'])} warnings" in attention
    assert not {"Its p", "Times", "Gap", "its surroundings"} & set(page.locator("th, td").all_inner_texts())


def test_the_demo_runs_as_many_days_as_are_asked_for_and_each_differs(demo_run):
    runs = demo_run.store.current("Example Bank")
    assert list(runs) == ["2026-06-26", "2026-06-29", "2026-06-30"] and not demo_run.standing()["stale"]
    assert len({run.figures[risk]["ec"] for run in runs.values() for risk in ("irc", "credit")}) == 6


def test_a_breach_is_in_the_opening_and_a_limit_on_a_line_says_what_it_holds_against(browser):
    feeds = {"loans": loans(2, ead=1e8, business_line="Cards"), "other_capital": "risk,ec,business_line\nOps,4e7,Cards"}
    run = published(write_book("book", "aggregation.limits.Cards = 5e7\ncredit.concentration = 'off'", **feeds))
    page, whole = opened(browser, run.figures["report"]), run.figures["credit"]["ec"] + 4e7
    assert f"1 limit breached (Cards by {short(whole - 5e7)})" in page.inner_text("#summary")
    assert f"holds against all its capital: Cards {short(whole)}" in page.inner_text("#capital")


def test_the_page_prints_within_the_paper(browser, demo_run):
    page = opened(browser, demo_run.figures["report"], width=1032)  # A4, lying, within its margins
    page.emulate_media(media="print")
    assert (
        page.evaluate("Math.max(...[...document.querySelectorAll('table')].map(e => e.getBoundingClientRect().right))")
        <= 1032
    )
    assert 3 < page.pdf(prefer_css_page_size=True).count(b"/Type /Page\n") < 16


def test_the_workbook_and_the_csv_hold_the_same_numbers(demo_run):
    wanted = [(row["label"], row["capital"]) for row in demo_run.figures["table"]]
    sheet = CalamineWorkbook.from_path(demo_run.folder / "capital.xlsx").get_sheet_by_name("Capital").to_python()
    assert [(row[0], row[1]) for row in sheet[2 : 2 + len(wanted)]] == [
        (label, pytest.approx(value, rel=1e-14)) for label, value in wanted
    ]
    with (demo_run.folder / "capital.csv").open(encoding="utf-8") as file:
        assert [(row["label"], float(row["capital"])) for row in csv.DictReader(file)] == wanted


@pytest.mark.parametrize(
    "feeds",
    [
        {"var": var_feed()},
        {"positions": valued(5), "transition_matrix": matrix()},
        {"loans": "facility_id,ead,pd,lgd,maturity_years\nA,1,1,1,1"},
    ],
)
def test_a_book_with_one_risk_and_no_history_looks_whole(browser, feeds):
    run = published(write_book("book", "market.r=0.2\nirc.paths=2000", **feeds))
    page = opened(browser, run.figures["report"])
    text = page.inner_text("body")
    assert "not configured" in text and not {"None", "nan", "NaN"} & set(text.split())
    assert all(section.locator("figure").count() for section in page.locator("section").all())


def test_hostile_names_stay_text_everywhere(bank, browser):
    edit(bank / "positions.csv", lambda table: table[:4].assign(issuer=HOSTILE, desk=HOSTILE, notional=1e7, rating="B"))
    edit(bank / "loans.csv", lambda table: table[:4].assign(business_line=HOSTILE))
    (bank / "other.csv").write_text("risk,ec\n" + "".join(f"{name},5\n" for name in HOSTILE))
    settings = ["feeds.other_capital.path=other.csv", f"name='{HOSTILE[0]}'"]
    run = published(bank, None, *settings)
    page = opened(browser, run.figures["report"])
    assert page.locator("script").count() == 0 and set(HOSTILE) <= set(page.locator("td").all_inner_texts())
    assert set(HOSTILE[1:]) <= set(page.locator("svg text").all_text_contents())
    with zipfile.ZipFile(run.folder / "capital.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    issuers = CalamineWorkbook.from_path(run.folder / "capital.xlsx").get_sheet_by_name("Issuers").to_python()
    assert set(HOSTILE) <= {row[0] for row in issuers}
    assert ",'=1+1," in (run.folder / "capital.csv").read_text()
    assert all(name in output for name in HOSTILE for output in (ballast("irc", bank),))
    assert "<script>" not in capital(load_book(bank, overrides=settings))._repr_html_() + run._repr_html_()
    assert printable("a\x1b[31m\u202eb") == "a\\x1b[31m\\u202eb"


def test_the_page_stays_small_however_many_names_the_book_has(tmp_path):
    write_demo(tmp_path / "book", 1500, 3000, 20_000)
    edit(tmp_path / "book/in/loans_20260630.csv", lambda table: table.assign(business_line=table.index % 400))
    edit(tmp_path / "book/in/positions_20260630.csv", lambda table: table.assign(desk=table["issuer"]))
    run = published(tmp_path / "book", None, "irc.paths=1000", "credit.concentration=off")
    page = (run.folder / "report.html").read_text()
    assert len(page) < 1_000_000 and "rows are not shown here" in page and 'data-row="gross"' in page
