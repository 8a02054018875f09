"""`ballast ui` as it is installed, in Chromium and over HTTP."""

import csv
import io
import re
import signal
import socket
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

import httpx
import pandas as pd
import pytest
from books import HOSTILE, amount_in, ballast, edit, published, small_bank
from playwright.sync_api import expect
from processes import running, until

from ballast.reporting.text import short
from ballast.store import Run, Store

NAMES = [*HOSTILE, "{{ 7 * 7 }} \"'`${1}", "<img src=x onerror=alert(1)>"]
TRADE = {"issuer": "Acme", "rating": "B", "notional": 6e7, "maturity": "2031-06-30", "lgd": 0.6, "coupon": 0.07}
expect.set_options(timeout=60_000)


@dataclass
class Explorer:
    address: str
    token: str
    earlier: Run
    run: Run

    def ask(self, path, method="GET", headers=None, **more):
        headers = {"Authorization": f"Bearer {self.token}"} | (headers or {})
        return httpx.request(method, self.address + path, headers=headers, trust_env=False, timeout=60, **more)


def files_in(folder):
    return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in (folder, *folder.rglob("*"))}


@pytest.fixture(scope="module")
def explorer(tmp_path_factory):
    """At its end it must stop at Ctrl-C, and have left the store as it was."""
    with chdir(folder := tmp_path_factory.mktemp("explored")):
        limits = 'aggregation.limits = { irc = 9e7, "High yield" = 2e7 }\ncredit.target_return = 0.12'
        bank, store = small_bank(folder / "bank", limits), folder / "store"
        renamed = dict(zip(pd.read_csv(bank / "positions.csv")["issuer"].unique(), NAMES))
        edit(
            bank / "positions.csv",
            lambda table: table.replace({"issuer": renamed, "desk": {"Investment grade": NAMES[-1]}}),
        )
        edit(bank / "loans.csv", lambda table: table.assign(obligor=table["obligor"].mask(table.index == 0, NAMES[0])))
        earlier = published(bank, "2026-06-29", store=store)
        edit(bank / "positions.csv", lambda table: table.assign(notional=1.1 * table["notional"]))
        run, before = published(bank, None, store=store), files_in(store)
        with running("ballast", "ui", "--port", 0, "--store", store) as server:
            output = next(folder.glob("output-*"))
            server.output = output.read_text
            address, token = until(lambda: re.search(r"(http://127.0.0.1:\d+)/\?token=(\S+)", server.output())).groups()
            yield Explorer(address, token, earlier, run)
            server.send_signal(signal.SIGINT)
            assert server.wait(20) == 0 and "Traceback" not in server.output()
        assert files_in(store) == before


@pytest.fixture
def page(browser, explorer):
    """No console error, no dialogue and no outside request may come of what a test does."""
    context, trouble = browser.new_context(viewport={"width": 1280, "height": 900}, base_url=explorer.address), []
    page = context.new_page()
    page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on(
        "request", lambda request: request.url.startswith((explorer.address, "data:")) or trouble.append(request.url)
    )
    page.goto(f"/?token={explorer.token}")
    yield page
    context.close()
    assert not trouble


def cells(page, key, card=".card"):
    return page.locator(card).locator(f'tr[data-row="{key}"]').first.locator("td")


def follow(page, link, title):
    link.click()
    expect(page.locator("h1")).to_have_text(title)


def first_cells(page):
    return page.locator(".listing tbody tr:not(.total) td:first-child")


def test_from_the_total_to_a_position_and_its_file(page, explorer):
    figures, positions = explorer.run.figures, explorer.run.table("irc_positions")
    for row in figures["table"]:
        assert amount_in(cells(page, row["key"]).nth(1)) == round(row["capital"])
    expect(page).to_have_url(f"/?run={explorer.run.id}")

    follow(page, cells(page, "irc").get_by_role("link"), "IRC")
    desk = positions[positions["desk"] == "High yield"]
    assert amount_in(cells(page, "total").nth(1)) == round(figures["irc"]["ec"])
    assert amount_in(cells(page, "High yield").nth(1)) == round(desk["ec"].sum())
    follow(page, page.get_by_role("link", name="High yield"), "High yield")
    issuer = desk.groupby("issuer")["ec"].sum().idxmax()
    follow(page, first_cells(page).first.get_by_role("link"), issuer)
    position = desk[desk["issuer"] == issuer].nlargest(1, "ec").iloc[0]
    follow(page, first_cells(page).first.get_by_role("link"), f"Position {position['position_id']}")
    assert amount_in(cells(page, "ec").nth(1)) == round(position["ec"])
    assert amount_in(cells(page, "D").nth(2)) == round(position["jump_to_default"])
    with page.expect_download() as download:
        page.get_by_role("link", name="positions.csv").click()
    assert download.value.path().read_bytes() == (explorer.run.store.root.parent / "bank/positions.csv").read_bytes()


def test_a_what_if_as_it_is_typed_equals_the_route_and_the_command(page, explorer):
    trade = TRADE | {"position_id": "Change 1", "desk": "High yield", "liquidity_horizon_months": 3}
    answer = explorer.ask("/api/what-if", "POST", json={"positions": [trade]}).json()
    pd.DataFrame([trade]).to_csv("trade.csv", index=False)
    command = ballast("what-if", "latest", "trade.csv", "--store", explorer.run.store.root, "--json")
    assert (answer["change"], answer["limits"]) == (command["change"], command["limits"])

    follow(page, page.get_by_role("link", name="What-if"), "What-if")
    typed = {"Issuer": "Acme", "Rating": "B", "Notional": "60m", "Maturity": "2031-06-30", "Coupon": "7%"}
    for label, text in (typed | {"Desk": "High yield", "Horizon, months": "3"}).items():
        page.get_by_label(label, exact=True).fill(text)
    expect(page.locator(".remark")).to_have_text("Not counted yet. It needs: LGD.")
    page.get_by_label("LGD").fill("60%")
    change = page.locator("#outcome .tile strong").first
    expect(change).to_have_text(short(answer["change"], signed=True))
    assert amount_in(cells(page, "gross").nth(2)) == round(answer["total"]["gross"])
    assert amount_in(cells(page, "High yield").nth(1)) == round(answer["desks"]["High yield"]["to"])
    expect(page.locator("#outcome")).to_contain_text(f"{answer['trades_hurdle']['margin']:.2%}")
    expect(page.locator("#outcome .alerts.alarm")).to_contain_text("High yield")

    page.goto(page.url)  # the address holds the form
    expect(change).to_have_text(short(answer["change"], signed=True))
    page.get_by_label("LGD").fill("60")
    expect(page.locator(".remark.fault")).to_have_text(re.compile("LGD: .*Write it as in 60%"))
    expect(change).to_have_count(0)


def test_a_name_is_found_by_keyboard_alone_and_halved(page, explorer):
    def tab_to(target):
        for _ in range(60):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        pytest.fail("the keyboard does not reach it")

    tab_to(page.get_by_role("searchbox"))
    page.keyboard.type("WINDOW.hacked\n")
    expect(first_cells(page)).to_have_text([NAMES[0]])
    tab_to(first_cells(page).get_by_role("link"))
    page.keyboard.press("Enter")
    expect(page.locator(".chart svg")).to_have_count(2)
    positions, loans = explorer.run.table("irc_positions"), explorer.run.table("credit_facilities")
    own = positions[positions["issuer"] == NAMES[0]]["ec"].sum() + loans["ec"][0]
    expect(page.locator(".tile strong").first).to_have_text(short(own))
    tab_to(page.get_by_role("link", name="halve it"))
    page.keyboard.press("Enter")
    halved = {"positions": [{"issuer": NAMES[0], "resize_by": 0.5}], "loans": [{"obligor": NAMES[0], "resize_by": 0.5}]}
    change = explorer.ask("/api/what-if", "POST", json=halved).json()["change"]
    expect(page.locator("#outcome .tile strong").first).to_have_text(short(change, signed=True))


def test_what_is_sorted_and_filtered_is_in_the_address_and_in_the_export(page, explorer):
    by_issuer = explorer.run.table("irc_positions").groupby("issuer")["jump_to_default"].sum()
    wanted = by_issuer[by_issuer.index.str.contains("1")].sort_values(ascending=False)
    page.goto("/capital?row=irc&by=name")
    page.get_by_role("button", name="Loss on default").click()
    expect(first_cells(page).first).to_have_text(by_issuer.idxmax())
    page.get_by_label("Filter").fill("1")
    expect(first_cells(page)).to_have_text(list(wanted.index))
    page.goto(page.url)
    expect(first_cells(page)).to_have_text(list(wanted.index))
    exported = explorer.ask(page.get_by_role("link", name="Export CSV").get_attribute("href"))
    rows = list(csv.DictReader(io.StringIO(exported.content.decode("utf-8-sig"))))
    assert [float(row["Loss on default"]) for row in rows] == pytest.approx(wanted.tolist())
    assert "'=1+1" in [row["Issuer or obligor"] for row in rows]

    page.goto("/capital?row=irc&by=holding&sort=label")
    page.get_by_role("button", name="Next").click()
    expect(first_cells(page)).to_have_text(sorted(explorer.run.table("irc_positions")["position_id"])[25:])


def test_any_two_dates_are_explained_as_the_command_does(page, explorer):
    wanted = ballast("explain", explorer.run.id, explorer.earlier.id, "--store", explorer.run.store.root, "--json")
    page.goto("/explain?" + urlencode({"from": "2026-06-30", "run": "2026-06-30"}))
    page.get_by_label("To", exact=True).click()
    page.get_by_role("option", name="2026-06-29").click()
    expect(page.locator(".summary")).to_contain_text(f"fell by {short(-wanted['change'])}")
    assert amount_in(cells(page, "gross").nth(3)) == round(wanted["change"])


@pytest.mark.parametrize("width", [1280, 390])
def test_every_page_fits_the_screen_and_keeps_names_as_text(page, explorer, width):
    page.set_viewport_size({"width": width, "height": 800})
    position, facility = (explorer.run.table(name).iat[0, 0] for name in ("irc_positions", "credit_facilities"))
    shown = {f"/name?{urlencode({'name': name})}": name for name in NAMES[3:]}
    shown |= {f"/?{urlencode({'show': 'unit:' + NAMES[-1]})}": NAMES[-1], "/capital": NAMES[-1], "/explain": "Drivers"}
    shown |= {f"/position?id={position}": position, f"/facility?id={facility}": NAMES[0], "/search?q=7+*": NAMES[4]}
    shown["/what-if?" + urlencode({"changes": '[{"kind": "rerate_issuer", "issuer": "=1+1", "rating": "<b>x"}]'})] = (
        "<b>x"
    )
    for path, text in shown.items():
        page.goto(path)
        expect(page.locator("#main")).to_contain_text(text)
        expect(page.locator(".waiting, .chart:not(:has(svg))")).to_have_count(0)
        if page.locator(".chart").count():
            page.locator(".chart").first.hover()
        assert page.evaluate("[document.documentElement.scrollWidth, window.hacked, document.images.length]") == [
            width,
            None,
            0,
        ]


def test_a_shared_address_asks_for_the_token_and_then_shows_its_view(browser, explorer):
    page = browser.new_page()
    assert page.goto(f"{explorer.address}/capital?row=credit").status == 401
    page.get_by_label("token").fill(explorer.token)
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("Credit EC")
    assert explorer.token not in page.url


@pytest.mark.parametrize("path", ["/", "/export.csv", "/source?run=latest&feed=loans"])
def test_a_request_needs_the_token_its_own_host_and_its_own_origin(explorer, path):
    headers = [{}, {"Authorization": ""}, {"Authorization": "Bearer wrong"}, {"Host": "bank.example"}]
    headers += [{"Host": "127.0.0.1.bank.example"}, {"Origin": "http://bank.example"}, {"Origin": "null"}]
    assert [explorer.ask(path, headers=each).status_code for each in headers] == [200, 401, 401, 400, 400, 403, 403]


def test_a_pages_socket_is_guarded_too(explorer):
    def status(**headers):
        headers = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"} | headers
        headers["Sec-WebSocket-Key"] = "A" * 22 + "=="
        return explorer.ask("/_nicegui_ws/socket.io/?EIO=4&transport=websocket", headers=headers).status_code

    assert [status(), status(Authorization=""), status(Origin="http://bank.example")] == [101, 403, 403]


def test_the_route_refuses_what_is_too_large_or_wrong_and_says_why(explorer):
    def post(**request):
        answer = explorer.ask("/api/what-if", "POST", **request)
        return answer.status_code, answer.json()["error"]

    assert post(content=b" " * 1_100_000)[0] == post(content=iter([b" " * 100_000] * 11))[0] == 413
    for body, said in [
        ({}, "changes nothing"),
        ({"trades": []}, "trades"),
        ({"positions": [TRADE | {"position_id": "N", "lgd": 60}]}, "row 1, column lgd"),
        ({"positions": [{"action": "close", "position_id": "N"}]}, "no such position_id"),
        ({"run": "../x", "positions": [TRADE]}, "no run's id"),
    ]:
        status, error = post(json=body)
        assert status == 422 and said in error
    assert [explorer.ask(path).status_code for path in ("/position?id=none", "/facility?id=none", "/?run=x")] == [
        404
    ] * 3


def test_it_does_not_start_on_an_empty_store_a_weak_token_or_a_port_in_use(explorer, monkeypatch):
    Store("empty").record("note", {})
    assert "no daily run in force" in ballast("ui", "--store", Path("empty"), code=2)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        arguments = ["ui", "--store", explorer.run.store.root, "--port", taken.getsockname()[1]]
        assert "Choose another --port" in ballast(*arguments, code=2)
        monkeypatch.setenv("BALLAST_UI_TOKEN", "short")
        assert "16 or more" in ballast(*arguments, code=2)
