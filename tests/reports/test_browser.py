"""The page in a real browser, at a desktop's and a phone's width."""

import os
import re
import shutil

import pytest
from stores import record, store

import harness

MARKUP = '</script><img src=x onerror="alert(1)">'
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(
    not (BROWSER or os.environ.get("HARNESS_TEST_NEEDS_BROWSER")),
    reason="Chromium is not installed",
)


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


@pytest.fixture(params=[1280, 390])
def page(request, browser, report):
    page, heard = browser.new_page(viewport={"width": request.param, "height": 800}), []
    page.set_default_timeout(5000)
    for event in ("console", "pageerror", "dialog"):
        page.on(event, heard.append)
    page.on("request", lambda call: heard.append(call) if "/report.html" not in call.url else None)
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
    page.locator(".explorer .chart polygon, .explorer .chart circle:not(.ring)").last.hover(
        force=True
    )
    assert page.locator("#tooltip").inner_text() == f"{MARKUP}\nseconds 213\nerror 1e-7"
    page.locator(".axis").select_option("evaluations")
    page.locator(".explorer .chart polygon").nth(1).hover(force=True)
    assert "evaluations 777" in page.locator("#tooltip").inner_text()
    page.locator(".axis").select_option("flow_time")
    assert "No run that is shown has flow time" in page.locator(".explorer").inner_text()
    assert not page.locator("img").count()


@pytest.fixture(scope="module")
def rich_report(tmp_path_factory):
    """With a sweep, flags, changes, pictures, a baseline and an infeasible instance."""
    folder = tmp_path_factory.mktemp("rich")

    def runs(slowdown):
        for gain, seconds in ((1, None), (10, 0.02), (100, 0.004), (1000, 11)):
            for tol in (1e-3, 1e-6):
                trace = {
                    "seconds": [1e-4, seconds or 9],
                    "error": [1, tol / 2],
                    "evaluations": [1, 9],
                }
                line = {"label": "x", "x": [0, 1], "y": [0, gain], "style": "line"}
                picture = [{"title": "Path", "x_label": "t", "y_label": "x", "series": [line]}]
                more = {"trace": trace, "picture": picture, "objective": 1.0 + (gain == 100)}
                seconds_now = seconds and seconds * slowdown
                more["settings"] = {"tol": tol, "time_limit": 9.99}
                yield record("bowl", f"m:gain={gain}", seconds_now, **more)
        yield record("bowl", "peer", 0.5, trace={"seconds": [0.5], "error": [0]}, objective=1.0)
        yield record("void", "peer", 0.1, status="infeasible")

    earlier = store(folder / "earlier", runs(0.2))
    return harness.report(store(folder / "now", runs(1)), against=earlier)


@pytest.fixture
def rich(page, rich_report):
    page.goto(rich_report.as_uri())
    return page


def section(page, anchor):
    return page.locator(f"#{anchor} ~ .scroll").first


def test_a_hidden_method_leaves_tables_figures_pictures_and_the_headline(rich):
    def parts():
        return rich.locator("#sweeps ~ .gallery g.m2:visible").count()

    assert rich.locator(".headline").first.inner_text().startswith("lp: m:gain=100 solved 1 of 1")
    assert parts() > 0
    assert "(!), marks a run" in rich.locator("body").inner_text()
    for name in ("m:gain=100", "m:gain=10"):
        rich.locator("#methods").get_by_label(name, exact=True).uncheck()
    assert rich.locator(".headline").first.inner_text().startswith("lp: m:gain=1000 solved 1 of 1")
    assert parts() == 0
    assert "by m:gain=1000" in rich.locator(".explorer").first.inner_text()
    cells = rich.locator("td:visible, th:visible, .legend").all_inner_texts()
    assert not [text for text in cells if re.match(r"m:gain=100?\b", text.strip())]
    for name in ("m:gain=1", "m:gain=1000"):
        rich.locator("#methods").get_by_label(name, exact=True).uncheck()
    assert not rich.locator("#sweeps ~ .gallery").first.locator("figure:visible").count()


def test_changes_sort_by_time_and_have_their_tolerance(rich):
    table = section(rich, "changes")
    headings = table.locator("th").all_inner_texts()
    table.get_by_role("button", name="now").click()
    times = table.locator(f"td:nth-child({headings.index('now') + 1})").all_inner_texts()
    assert "tol" in headings
    assert times == ["0.004", "0.004", "0.02", "0.02", "11", "11"]


def test_the_count_follows_the_filter_which_ignores_hidden_columns(page):
    page.locator(".full input").fill("euler")
    assert page.locator(".full .count").inner_text() == "71 of 71 matching rows, among 142"
    tools = page.locator("#runs ~ .tools").first
    tools.locator("input").fill("213")
    assert tools.locator(".count").inner_text().startswith("1 of 1")
    page.locator("#methods").get_by_label("onerror").uncheck()
    assert tools.locator(".count").inner_text().startswith("0 of 0")


def test_a_chart_is_read_by_keyboard(page):
    page.locator(".axis").focus()
    told = []
    for key in ("Tab", "ArrowLeft", "ArrowDown"):
        page.keyboard.press(key)
        told.append(page.locator("#tooltip:visible").inner_text().split("\n")[:2])
    assert told == [["euler", "seconds 0.5"], ["euler", "seconds 0.05556"], [MARKUP, "seconds 3"]]


def test_after_back_the_menus_and_the_chart_agree(page):
    page.locator(".case").select_option(label="case7 (lp)")
    page.locator(".axis").select_option("evaluations")
    page.goto("about:blank")
    page.go_back()
    chosen = [page.locator(f".{name} option:checked").inner_text() for name in ("case", "axis")]
    assert [
        page.locator(f".explorer {part}").text_content() for part in ("h3", ".across")
    ] == chosen


def test_a_chart_says_what_it_leaves_out(rich):
    explorer = rich.locator(".explorer").last
    explorer.locator(".axis").select_option("evaluations")
    assert "peer is not drawn: it has no evaluations" in explorer.inner_text()
    explorer.locator(".case").select_option(label="void (lp)")
    assert "proved infeasible. It has no optimum" in explorer.inner_text()


def test_the_winner_and_the_keys_stay_in_view_and_print_has_every_row(page):
    def is_in_view(cell):
        box = cell.bounding_box()
        return 0 <= box["x"] < box["x"] + box["width"] <= page.viewport_size["width"]

    winner = section(page, "runs").locator("tbody td").nth(1)
    assert (winner.inner_text(), is_in_view(winner)) == ("euler", True)
    frame = page.locator(".full .scroll")
    is_wide = frame.evaluate("frame => frame.scrollWidth > frame.clientWidth")
    assert page.locator(".full .cue").is_visible() == is_wide
    frame.evaluate("frame => frame.scrollTo(9999, 0)")
    keys = frame.locator("tbody tr").first.locator(".key").all()
    assert [(key.inner_text(), is_in_view(key)) for key in keys] == [
        ("case0", True),
        ("euler", True),
    ]
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert len(column(page, "seconds")) == 142
    assert frame.evaluate("f => f.scrollHeight <= f.clientHeight + 1")
    page.emulate_media(media="screen")


def opened(page, folder, records):
    page.goto(harness.report(store(folder, records), figures=1).as_uri())
    return page


def picture(title):
    line = {"label": "x", "x": [0, 1], "y": [0, 1], "style": "line"}
    return [{"title": title, "x_label": "i", "y_label": "x", "series": [line] * len(title)}]


def test_a_grid_search_opens_on_its_best_and_shows_its_metrics(page, tmp_path):
    records = [
        record("a", "m", 1.0, problem=f"svm:nu={nu}", metrics={"cv_error": error, "support": 17})
        for nu, error in ((0.1, 0.3), (0.2, 0.1), (0.4, 0.2))
    ]
    headline = opened(page, tmp_path, records).locator(".headline").inner_text()
    assert headline.startswith("svm: The best cv_error is 0.1, for a (nu=0.2). m solved 3 of 3")
    assert page.locator(".case option:checked").inner_text() == "a (svm:nu=0.2)"
    assert column(page, "support") == ["17"] * 3


def test_the_picture_is_the_winners_and_what_is_absent_is_explained(page, tmp_path):
    runs = [("slow", 5.0, "Dense answer"), ("quick", 0.1, "Sparse")]
    records = [record("a", method, time, picture=picture(title)) for method, time, title in runs]
    explorer = opened(page, tmp_path, [*records, record("b", "quick", 1.0)]).locator(".explorer")
    assert "Sparse, by quick" in explorer.inner_text()
    assert "was stored with its curve" in explorer.inner_text()
    page.locator(".case").select_option(label="b (lp)")
    assert "was stored with a picture" in explorer.inner_text()


def test_the_fastest_and_the_counts_follow_the_methods_that_are_shown(page, tmp_path):
    times = {"one": 1.0, "twin": 1.01, "third": 5.0, "never": None}
    opened(page, tmp_path, [record("a", method, time) for method, time in times.items()])

    def state():
        cells = section(page, "runs").locator("td:visible").all_inner_texts()
        wins = page.locator(".standings tbody tr").first.locator("td").all_inner_texts()[4:6]
        return cells[1:], wins, page.locator(".headline").inner_text().rpartition(". ")[2]

    cells = ["one\ntwin", "1 =", "1.01 =", "5", "time-limit"]
    assert state() == (cells, ["0", "1"], "1 of the 4 methods solved nothing.")
    page.locator("#methods").get_by_label("twin").uncheck()
    cells = ["one", "1", "5", "time-limit"]
    assert state() == (cells, ["1", "0"], "1 of the 3 methods solved nothing.")
    page.locator("#methods").get_by_label("one").uncheck()
    assert state()[0] == ["third", "5", "time-limit"]


def test_the_focus_and_a_reason_stay_clear_of_the_frozen_columns(page, tmp_path):
    metrics = {f"metric_{k}": k for k in range(12)}
    reason = "it did not reach the tolerance within the time limit, " * 3
    runs = [record("a", "m", 0.25, metrics=metrics), record("b", "m", None, reason=reason)]
    frame = opened(page, tmp_path, runs).locator(".full .scroll")

    def is_clear(element):
        box, frozen, whole = (
            e.bounding_box() for e in (element, frame.locator("th.key").last, frame)
        )
        left, right = frozen["x"] + frozen["width"], whole["x"] + whole["width"]
        return left - 1 <= box["x"] and box["x"] + box["width"] <= right + 1

    assert is_clear(frame.get_by_text("0.25"))
    headings = frame.locator("th:not(.key) button")
    headings.last.focus()
    for heading in headings.all()[::-1]:
        assert heading.evaluate("button => button === document.activeElement")
        assert is_clear(heading)
        if heading.inner_text() == "reason":
            assert is_clear(frame.get_by_text("did not reach"))
        page.keyboard.press("Shift+Tab")


def test_the_crosses_of_two_tolerances_lie_apart(page, tmp_path):
    records = [
        record("a", f"m:gain={gain}", time, settings={"tol": tol})
        for gain, time in ((1, None), (2, 0.5), (3, 0.2))
        for tol in (1e-3, 1e-6)
    ]
    figure = opened(page, tmp_path, records).locator("#sweeps ~ .gallery figure").last
    first, second = (mark.bounding_box() for mark in figure.locator("g.m0:not(.m1) use").all())
    assert abs(first["x"] - second["x"]) > first["width"] / 2
