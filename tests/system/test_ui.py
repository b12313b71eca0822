"""The real MLflow UI, in headless Chromium."""

import re
import shutil
from contextlib import contextmanager

import pytest
from helpers import wait_for
from playwright.sync_api import expect, sync_playwright

pytestmark = pytest.mark.system


def scroll_to(page, metric):
    """Compare's table of metrics draws only the rows near those in view."""

    def found():
        page.get_by_role("grid").last.evaluate("grid => grid.scrollTop += 45")
        page.wait_for_timeout(200)
        return page.get_by_role("link", name=metric, exact=True).count()

    wait_for(found, 60)


def serving(work):
    server = work.start("ui", "--no-browser", "--port", "0")
    return server, next(line for line in server.stdout if "MLflow UI:" in line).split()[-1]


@contextmanager
def browsing(address):
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("google-chrome") or shutil.which("chromium"),
            args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )
        page = browser.new_page(viewport={"width": 1400, "height": 800})
        page.goto(address)
        yield page
        browser.close()


@pytest.mark.thorough
def test_the_chart_tab_opens_on_the_convergence_of_all_runs(work):
    sweep = ["sx=gmax,pcol,starget", "stop.iterations=9", "swarm.size=9", "-m"]
    work.run(*sweep, "seed=range(3)")
    work.run(*sweep, "seed=range(4)", "resume=true")
    with browsing(serving(work)[1]) as page:
        page.get_by_role("button", name="Close", exact=True).click()  # the assistant's panel
        expect(page.get_by_text("12 matching runs")).to_be_visible()
        page.locator("label:has(input[value='CHART'])").click()
        cards = page.get_by_test_id("experiment-view-compare-runs-card")
        expect(cards.first.locator("h4")).to_have_text("convergence.by_evaluations.gap_percent")
        expect(cards.first).to_be_in_viewport()
        for sx in ("gmax", "pcol", "starget"):
            expect(cards.first).to_contain_text(f"{sx} (convergence.")
        expect(cards.first.locator(".scatterlayer .trace").first).to_be_visible()
        page.set_viewport_size({"width": 1400, "height": 1500})  # only cards in view are drawn
        for metric in ("gap_percent", "speedup"):
            expect(cards.get_by_role("heading", name=metric, exact=True)).to_be_visible()


def test_the_ui_shows_runs_compares_them_and_opens_artifacts(work):
    work.run("seed=7,8", "stop.iterations=1", "baseline=false", "-m")
    work.run("sx=gmax,starget", "stop.iterations=30", "-m")
    server, address = serving(work)
    base, run = address.partition("/#")[0], work.runs()[0]
    assert base.startswith("http://127.0.0.1:")

    with browsing(address) as page:
        cells = page.locator(f".ag-row[row-id='{run.info.run_id}'] .ag-cell")
        for column, text in {
            "goal": run.data.tags["goal_exact"],
            "gap_percent": str(run.data.metrics["gap_percent"])[:3],
            "speedup": str(int(run.data.metrics["speedup"])),
            "sx": "starget",
        }.items():
            cell = cells.and_(page.locator(f"[col-id$='`{column}`']"))
            expect(cell).to_contain_text(text)
            expect(cell).to_be_in_viewport()
        expect(page.get_by_role("link", name=re.compile("seed="))).to_have_count(0)
        for name in ("sx=gmax", "sx=starget"):
            row = page.locator(".ag-row").filter(
                has=page.get_by_role("link", name=name, exact=True)
            )
            row.locator(".ag-checkbox-input").check()
        page.get_by_role("button", name="Compare", exact=True).click()
        page.get_by_role("button", name="Close", exact=True).click()  # the assistant's panel
        for section in ("Visualizations", "Run details"):
            page.get_by_text(section, exact=True).click()
        page.get_by_role("switch").first.click()  # only the params that differ
        expect(page.get_by_role("row").filter(has_text="sx.name")).to_contain_text("starget")
        for metric in ("gap_percent", "kernel_seconds.sx"):
            scroll_to(page, metric)
        headline, metrics = page.get_by_role("row").filter(has_text="headline"), run.data.metrics
        expect(headline).to_contain_text(f"gap {metrics['gap_percent']:.3f}%")
        expect(headline).to_contain_text(f"sx {metrics['kernel_seconds.sx']:.4f} s")

        page.goto(f"{base}/#/experiments/{run.info.experiment_id}/runs/{run.info.run_id}/artifacts")
        expect(page.get_by_text("solution.sln").first).to_be_visible()
        page.get_by_text("result.json").first.click()
        expect(page.get_by_text(run.data.tags["goal_exact"]).first).to_be_visible()
        page.get_by_text("convergence.png").first.click()
        expect(page.locator("img[src^='blob:']").first).to_be_visible()
    server.terminate()
    # MLflow's own log may hold a traceback: its first requests race to import its modules.
    output = server.communicate(timeout=600)[0]
    assert server.returncode == 143 and not re.search(r'File ".*/qapexp/cli/', output), output
