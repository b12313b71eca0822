"""The real MLflow UI, in headless Chromium."""

import os
import re
import shutil
from pathlib import Path

import pytest
from helpers import wait_for
from playwright.sync_api import expect, sync_playwright

pytestmark = pytest.mark.system


def scroll_to(page, text):
    """Compare's tables draw only the rows in view."""
    row = page.get_by_role("row").filter(has_text=text).first
    step = "e => { if (e.scrollHeight > e.clientHeight + 50) e.scrollTop += 120 }"

    def found():
        if not (visible := row.is_visible()):
            page.locator("table, table *").evaluate_all(f"all => all.forEach({step})")
        return visible

    wait_for(found, 60)


def test_the_ui_shows_runs_compares_them_and_opens_artifacts(work):
    work.run("sx=gmax,starget", "stop.iterations=30", "-m")
    server = work.start("ui", "--no-browser", "--port", "0")
    address = next(line for line in server.stdout if "MLflow UI:" in line).split()[-1]
    base, run = address.partition("/#")[0], work.runs()[0]
    assert base.startswith("http://127.0.0.1:")
    expect.set_options(timeout=60_000)

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("google-chrome") or shutil.which("chromium"),
            args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )
        page = browser.new_page(viewport={"width": 1400, "height": 1100})
        page.goto(address)
        expect(page.get_by_role("link", name=re.compile("sx=gmax,starget"))).to_be_visible()
        page.locator(".ag-row [col-id*='Run Name'] .anticon").first.click()  # shows the children
        for name in ("sx=gmax", "sx=starget"):
            row = page.locator(".ag-row").filter(
                has=page.get_by_role("link", name=name, exact=True)
            )
            row.locator(".ag-checkbox-input").check()
        page.get_by_role("button", name="Compare").click()
        page.get_by_role("button", name="Close", exact=True).click()  # the assistant's panel
        for section in ("Visualizations", "Run details"):
            page.get_by_text(section, exact=True).click()
        page.get_by_role("switch").first.click()  # only the params that differ
        for text in ("sx.name", "gap_percent", "kernel_seconds.sx", "kernel_seconds.velocity"):
            scroll_to(page, text)
        if folder := os.environ.get("QAPEXP_SCREENSHOTS"):
            page.screenshot(path=Path(folder, "mlflow-compare.png"))

        page.goto(f"{base}/#/experiments/{run.info.experiment_id}/runs/{run.info.run_id}/artifacts")
        page.get_by_text("solution.sln").first.click()
        expect(page.get_by_text(run.data.tags["goal_exact"]).first).to_be_visible()
        page.get_by_text("convergence.png").first.click()
        expect(page.locator("img[src^='blob:']").first).to_be_visible()
        browser.close()
    server.terminate()
    work.finish(server, 143)
