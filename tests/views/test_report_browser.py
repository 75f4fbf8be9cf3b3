"""The pages as a browser shows them."""

import itertools
import shutil
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from tepdist.api.options import study_of
from tepdist.problem.study import Study
from tepdist.store.records import Summary
from tepdist.views.report import comparison_page, write_report
from tests.networks import make_case, paper_case
from tests.processes import PATIENCE
from tests.reports import comparison_tables, saved_run
from tests.tiny import garver_plan, garver_through_the_years
from tests.views.windy import ONE_CIRCUIT, windy_case, windy_study

SCRIPT, LINK = "<script>alert(1)</script>", '<a href="x">&amp;</a>'
LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 844}
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@contextmanager
def opened(browser, path, size=LAPTOP):
    """Fails on any console error, dialog or request but that for the page itself."""
    page, faults = browser.new_page(viewport=size, offline=True), []
    page.set_default_timeout(1000 * PATIENCE)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector(".main-svg")
    page.wait_for_function("() => !document.querySelector('#network:not([data-drawn])')")
    yield page
    page.close()
    assert faults == []


def hover_over(page, trace, title):
    """Move the mouse to the middle point of those with this title, and return the label that appears."""
    page.locator("#network").scroll_into_view_if_needed()
    place = page.evaluate(
        """([name, title]) => {
            const { x, y, hovertext } = map.data.find((trace) => trace.name === name);
            const found = hovertext.flatMap((text, k) => (text.includes(title) ? [k] : []));
            const k = found[found.length >> 1];
            const box = map.getBoundingClientRect(), point = toPixels({ x: x[k], y: y[k] });
            return [box.x + point.x, box.y + point.y];
        }""",
        [trace, title],
    )
    page.mouse.move(*place)
    label = page.locator("#network .hovertext", has_text=title)
    label.wait_for()
    return label.text_content()


def label_boxes(page):
    return page.eval_on_selector_all(
        "#network .textpoint text", "all => all.map((text) => text.getBoundingClientRect().toJSON())"
    )


def assert_readable(page):
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    boxes = label_boxes(page)
    assert len(boxes) > 5
    for a, b in itertools.combinations(boxes, 2):
        assert a["right"] <= b["left"] or b["right"] <= a["left"] or a["bottom"] <= b["top"] or b["bottom"] <= a["top"]


def test_the_87_bus_report(browser, tmp_path):
    case = paper_case("northeast87-p1")
    case = replace(case, name=LINK, buses=replace(case.buses, name=(SCRIPT, LINK, *case.buses.name[2:])))
    study = Study(case, redispatch=True)
    path = write_report(saved_run(tmp_path, study, [np.full(study.shape, 6)]))
    assert path.stat().st_size < 6_000_000
    with opened(browser, path) as page:
        assert page.locator("h1").inner_text().startswith(LINK)
        assert_readable(page)
        page.set_viewport_size(PHONE)
        page.wait_for_function("() => map.layout.width < 400")
        assert_readable(page)
        page.set_viewport_size(LAPTOP)
        page.wait_for_function("() => map.layout.width > 400")

        page.get_by_role("button", name="Show all 183 rows").click()
        page.get_by_role("button", name=f"{SCRIPT}-{LINK}").click()
        assert "Circuits: 2 existing, 6 new" in hover_over(page, "corridors", "(corridor 1)")
        assert f"Bus {SCRIPT}Load: 1,857 MW" in hover_over(page, "buses", "alert(1)")
        assert SCRIPT in page.locator("#network .textpoint").all_text_contents()
        assert page.locator("main a").count() == 0
        assert_readable(page)


def test_the_page_fits_a_narrowed_window_before_its_charts_are_drawn_again(browser, tmp_path):
    """Plotly follows a resize only after a pause. The page is measured inside that pause, in the resize event."""
    study = Study(paper_case("garver6"))
    summary = Summary("time_limit", seconds=5.0, warnings=("a_path_with_no_spaces/" * 9,))
    with opened(browser, write_report(saved_run(tmp_path, study, [np.full(study.shape, 4)], summary))) as page:
        page.evaluate("() => addEventListener('resize', () => { window.wide = document.documentElement.scrollWidth })")
        page.set_viewport_size(PHONE)
        assert page.wait_for_function("() => window.wide").json_value() <= PHONE["width"]
        page.wait_for_function("() => document.querySelector('.chart .main-svg').clientWidth < innerWidth")


def test_the_map_follows_the_year_and_zooms(browser, tmp_path):
    study = Study(garver_through_the_years(), discount_rate=0.1, shed_cost=1.0)
    plan = garver_plan(study, {"2-6": 4, "3-5": 1, "4-6": 2})
    plan[0, 8] = 3
    with opened(browser, write_report(saved_run(tmp_path, study, [plan]))) as page:
        assert "0 existing, 4 new" in hover_over(page, "corridors", "(corridor 9)")
        page.select_option("#state", index=0)
        page.mouse.move(0, 0)
        page.check("#unbuilt")
        assert "0 existing, 0 new" in hover_over(page, "corridors", "(corridor 15)")
        assert "0 existing, 3 new" in hover_over(page, "corridors", "(corridor 9)")

        width = "map.layout.xaxis.range[1] - map.layout.xaxis.range[0]"
        whole = page.evaluate(width)
        page.keyboard.down("Control")
        page.mouse.wheel(0, -200)
        page.wait_for_function(f"() => map.clientWidth / view.zoom < {0.99 * whole}")
        page.keyboard.up("Control")
        page.click("#zoom-all")
        assert page.evaluate(width) == pytest.approx(whole)


def test_a_large_network_shows_its_buses_only_once_zoomed_in(browser, tmp_path):
    x, y = np.divmod(np.arange(1600.0), 40)
    pairs = [(bus, bus + 1) for bus in range(1, 1600) if bus % 40] + [(bus, bus + 40) for bus in range(1, 1561)]
    case = make_case(np.ones(1600), np.full(1600, 2), [(*pair, 1, 0.1, 100, 1, 1) for pair in pairs])
    study = Study(replace(case, buses=replace(case.buses, x=x, y=y)))
    plan = 1 * (np.arange(len(pairs)) == 800)[None]
    with opened(browser, write_report(saved_run(tmp_path, study, [plan]))) as page:
        assert page.locator("#crowded").is_visible()
        assert page.locator("#network *").count() < 300
        assert "1 existing, 1 new" in hover_over(page, "corridors", "(corridor 801)")
        page.locator("#plan .locate").click()
        page.wait_for_selector("#crowded", state="hidden")
        assert "Load: 1 MW" in hover_over(page, "buses", "Bus 821")


def test_the_comparison_keeps_names_as_text(browser, tmp_path):
    path = tmp_path / "comparison.html"
    path.write_text(comparison_page(*comparison_tables(LINK)), encoding="utf-8")
    with opened(browser, path, PHONE) as page:
        assert page.locator(".legendtext").all_text_contents() == ["portfolio", LINK]
        assert page.locator("main a").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize("size", [LAPTOP, PHONE])
def test_a_total_cost_has_a_map_of_prices_that_follows_the_snapshot(browser, size, tmp_path):
    folder = saved_run(tmp_path, windy_study(windy_case(wind=SCRIPT)), [ONE_CIRCUIT])
    prices = "() => priceMap.data.find(({ name }) => name === 'prices').marker.color"
    with opened(browser, write_report(folder), size) as page:
        page.wait_for_selector("#price-map[data-drawn]")
        assert page.evaluate(prices) == [37.5, 47.5]
        page.select_option("#price-state", label="peak load: windy")
        assert page.evaluate(prices) == [0, 40]
        assert page.locator("#operation .chart.js-plotly-plot").count() == 3
        assert page.evaluate("() => document.documentElement.scrollWidth") <= size["width"]


def test_the_map_shows_upgrades_and_new_units_on_a_phone(browser, tmp_path):
    study = study_of("garver6-assets")
    plan = np.array([[0, 0, 0, 1, 0, 0, 0, 1, 1, 2, 2]])
    with opened(browser, write_report(saved_run(tmp_path, study, [plan])), PHONE) as page:
        assert "Battery (storage): 0 existing, 2 new" in hover_over(page, "buses", "Bus 5")
        assert "an upgrade that replaces" in hover_over(page, "corridors", "corridor 9")
        drawn = page.evaluate("[scene.lines.map(({ index }) => index + 1), map.data[0].x.length]")
        assert drawn == [[1, 2, 3, 4, 5, 8, 9], 2]
        page.get_by_role("button", name="Battery").click()
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
