"""The page in a real browser, at a desktop's and a phone's width."""

import shutil

import pytest
from stores import record, store

import harness

MARKUP = '</script><img src=x onerror="alert(1)">'
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    def run(name, method, seconds):
        trace = {"seconds": [seconds / 9, seconds], "error": [0.5, 1e-7], "evaluations": [3, 777]}
        return record(name, method, seconds, trace=trace, objective=12.5, error=1e-7)

    names = [*(f"case{k}" for k in range(70)), MARKUP]
    records = [
        run(name, m, (k + 1) * pace)
        for k, name in enumerate(names)
        for m, pace in (("euler", 0.5), (MARKUP, 3))
    ]
    return harness.report(store(tmp_path_factory.mktemp("page"), records), figures=1)


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=BROWSER)


@pytest.fixture(params=[1280, 375])
def page(request, browser, report):
    page, heard = browser.new_page(viewport={"width": request.param, "height": 800}), []
    page.set_default_timeout(5000)
    for event in ("console", "pageerror", "dialog"):
        page.on(event, heard.append)
    page.on("request", lambda call: heard.append(call) if call.url != report.as_uri() else None)
    page.goto(report.as_uri())
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= request.param
    page.close()
    assert not heard


def column(page, heading):
    at = page.locator(".full th").all_text_contents().index(heading)
    return page.locator(f".full tbody td:nth-child({at + 1})").all_text_contents()


def test_tables_sort_by_number_and_filter_among_all_rows(page):
    assert len(column(page, "seconds")) == 100
    heading = page.locator(".full").get_by_role("button", name="seconds")
    heading.click()
    assert column(page, "seconds")[:3] == ["0.5", "1", "1.5"]
    heading.click()
    assert column(page, "seconds")[:2] == ["213", "210"]
    page.locator(".full input").fill("EULER case69")
    assert [column(page, name) for name in ("seconds", "objective", "error")] == [
        ["35"],
        ["12.5"],
        ["1e-07"],
    ]


def test_a_method_can_be_hidden_everywhere(page):
    def shown():
        lines = page.locator(".explorer .chart polyline").count()
        return set(column(page, "method")), lines, page.locator("figure .m0:visible").count() > 0

    assert shown() == ({"euler", MARKUP}, 2, True)
    page.locator("#methods").get_by_label("euler").uncheck()
    assert shown() == ({MARKUP}, 1, False)


def test_any_case_against_any_axis_with_values_on_hover(page):
    page.locator("nav").get_by_text("Convergence").click()
    page.locator(".case").select_option(label=f"{MARKUP} (lp)")
    assert page.locator(".explorer h3").inner_text() == f"{MARKUP} (lp)"
    page.locator(".explorer .chart polygon, .explorer .chart circle").last.hover(force=True)
    assert page.locator("#tooltip").inner_text() == f"{MARKUP}\nseconds 213\nerror 1e-7"
    page.locator(".axis").select_option("evaluations")
    page.locator(".explorer .chart polygon").nth(1).hover(force=True)
    assert "evaluations 777" in page.locator("#tooltip").inner_text()
    page.locator(".axis").select_option("flow_time")
    assert "No run that is shown has flow time" in page.locator(".explorer").inner_text()
    assert not page.locator("img").count()
