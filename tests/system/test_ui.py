"""The real MLflow UI, in headless Chromium."""

import os
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

pytestmark = pytest.mark.system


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
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        page.goto(address)
        expect(page.get_by_role("link", name=re.compile("sx=gmax,starget"))).to_be_visible()
        page.locator(".ag-row [id^=expander-]").first.click()
        for name in ("sx=gmax", "sx=starget"):
            row = page.locator(".ag-row").filter(
                has=page.get_by_role("link", name=name, exact=True)
            )
            row.locator("input[type=checkbox]").check()
        page.get_by_role("button", name="Compare").click()
        for text in ("sx.name", "gap_percent", "kernel_seconds.sx", "kernel_seconds.velocity"):
            expect(page.get_by_role("row").filter(has_text=text).first).to_be_visible()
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
