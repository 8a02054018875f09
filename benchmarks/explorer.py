"""The explorer on the large bank with a year of runs, in Chromium: python benchmarks/explorer.py [FOLDER]

Two dates are really run. The others are copies of the first, linked and not duplicated, so the disk's cache holds more
of them than it would of a real year. A FOLDER keeps the store for the next time.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median
from urllib.parse import urlencode

import httpx
import pandas as pd
from common import timed
from pipeline import MILLION_LOANS, daily
from playwright.sync_api import Page, sync_playwright

from ballast.example import demo
from ballast.store import Store, files, ledger

DATES = 250
TOKEN = "for-the-benchmark-only"
_OF_THE_CHAIN = ("format_version", "event", "time", "previous", "hash")


def copy_over_a_year(root: Path) -> None:
    """Put copies of the store's one run on the business dates up to its own, each resting on those before."""
    model = Store(root).run("latest")
    manifest, result = model.manifest, json.loads((model.folder / "result.json").read_bytes())
    original = model.folder.rename(root / "original")
    facts = {key: value for key, value in model.entry.items() if key not in _OF_THE_CHAIN}
    events: list[tuple[str, dict[str, object]]] = []
    earlier: dict[str, str] = {}
    for day in pd.bdate_range(end=demo.PREVIOUS, periods=DATES - 1).strftime("%Y-%m-%d"):
        own = {"as_of": day, "run_id": day + model.id[10:]}
        folder = root / "runs" / own["run_id"]
        written = shutil.ignore_patterns("manifest.json", "result.json")
        shutil.copytree(original, folder, copy_function=os.link, ignore=written)
        (folder / "result.json").write_bytes(figures := files.to_json(result | own))
        context = {**manifest["context"], "rests_on": earlier, "history": dict.fromkeys(earlier, facts["figures"])}
        digests = {**manifest["files"], "result.json": files.sha256(figures)}
        (folder / "manifest.json").write_bytes(
            text := files.to_json({**manifest, **own, "context": context, "files": digests})
        )
        events.append(("run", facts | own | {"manifest_sha256": files.sha256(text)}))
        earlier[day] = own["run_id"]
    shutil.rmtree(original)
    ledger.extend(root, [], events)


def build(book: Path) -> float:
    """The seconds of a daily run, with no explanation."""
    if not (book / "seconds").exists():
        demo.write_demo(book, 10_000, 100_000, MILLION_LOANS)
        seconds, _ = daily(book, demo.PREVIOUS)
        copy_over_a_year(book / "store")
        daily(book, demo.AS_OF)
        (book / "seconds").write_text(str(seconds))
    return float((book / "seconds").read_text())


def visit(page: Page, address: str) -> None:
    """Until the page is whole, with its charts drawn."""
    page.goto(address, wait_until="commit")
    page.wait_for_selector("#main h1")
    assert page.inner_text("#main h1") != "This cannot be shown", page.inner_text("#main")
    page.wait_for_function("!document.querySelector('.waiting, .chart:not(:has(svg))')")


def pages(positions: pd.DataFrame) -> dict[str, list[str]]:
    """Three different addresses of each kind."""
    held = positions.iloc[[100, 5000, 9000]]
    return {
        "Overview, with the year's history": [f"/?show={row}" for row in ("gross", "irc", "credit")],
        "The total by desk, sector or rating": [f"/capital?by={by}" for by in ("unit", "sector", "rating")],
        "The total by name": [f"/capital?by=name&page={page}" for page in (1, 2, 3)],
        "All positions and facilities": [f"/capital?by=holding&page={page}" for page in (1, 2, 3)],
        "Search": [f"/search?q={text}" for text in ("bank", "wick", "L00012")],
        "A name, over the year": [f"/name?{urlencode({'name': name})}" for name in held["issuer"]],
        "A position": [f"/position?id={each}" for each in held["position_id"]],
        "A facility": [f"/facility?id=L000{number}" for number in (1000, 2000, 3000)],
        "The latest change, explained": ["/explain"] * 3,
        "The what-if form": ["/what-if"] * 3,
    }


def what_if(address: str, feed: str, rows: pd.DataFrame) -> None:
    body = {feed: json.loads(rows.to_json(orient="records"))}
    headers = {"Authorization": f"Bearer {TOKEN}"}
    answer = httpx.post(f"{address}/api/what-if", json=body, headers=headers, timeout=600, trust_env=False)
    assert answer.is_success, answer.text


def measure(book: Path, address: str, run_seconds: float) -> None:
    def tell(label: str, times: list[float]) -> None:
        ratio = run_seconds / median(times)
        print(f"{label}: {median(times):.2f} s (at most {max(times):.2f}), the daily run ÷{ratio:.0f}.", flush=True)

    positions, loans = (
        pd.read_csv(book / f"in/{feed}_{demo.AS_OF:%Y%m%d}.csv", nrows=10_000) for feed in ("positions", "loans")
    )
    trades = positions.drop_duplicates("issuer").assign(position_id="new " + positions["position_id"])
    started = time.perf_counter()
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(300_000)
        tell("The first page after the start", [timed(partial(visit, page, f"{address}/?token={TOKEN}"))[0]])
        what_if(address, "positions", trades[:10])
        tell("Until the first what-if is answered", [time.perf_counter() - started])
        for label, paths in pages(positions).items():
            tell(label, [timed(partial(visit, page, address + path))[0] for path in paths])
        days = list(Store(book / "store").register().current("Example Bank"))[10:13]
        tell("Another date's overview", [timed(partial(visit, page, f"{address}/?run={day}"))[0] for day in days])
        tell(
            "Another date's first split",
            [timed(partial(visit, page, f"{address}/capital?run={day}"))[0] for day in days],
        )
    tens = [trades[start : start + 10] for start in range(10, 60, 10)]
    tell("A what-if of ten trades", [timed(partial(what_if, address, "positions", ten))[0] for ten in tens])
    proposed = loans.assign(facility_id="new " + loans["facility_id"])
    tell(
        "A what-if of ten loans",
        [timed(partial(what_if, address, "loans", proposed[n : n + 10]))[0] for n in (0, 10, 20)],
    )


def main(folder: Path) -> None:
    os.environ["PREFECT_HOME"] = str(folder / "prefect")
    run_seconds = build(book := folder / "bank")
    print(f"A daily run: {run_seconds:.0f} s.")
    command = [Path(sys.executable).with_name("ballast"), "ui", "--port", "0", "--json", "--store", book / "store"]
    with subprocess.Popen(
        command, env=os.environ | {"BALLAST_UI_TOKEN": TOKEN}, stdout=subprocess.PIPE, text=True
    ) as server:
        assert server.stdout
        try:
            said = "".join(iter(server.stdout.readline, "}\n")) + "}"
            measure(book, json.loads(said)["address"].rstrip("/"), run_seconds)
            peak = next(line for line in Path(f"/proc/{server.pid}/status").read_text().splitlines() if "VmHWM" in line)
            print(f"The server's peak memory: {int(peak.split()[1]) / 1e6:.1f} GB.")
        finally:
            server.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
