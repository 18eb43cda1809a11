"""The report in headless Chromium, opened from a folder."""

import re
import shutil
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from urllib.parse import parse_qsl, urlparse
from urllib.request import url2pathname

import numpy as np
import pytest

from radcal_pipeline.report.html.folder import page_stem
from radcal_pipeline.report.html.publish import write_report
from radcal_pipeline.simulate import (
    Faults,
    Interferer,
    Radar,
    Rain,
    scan_pattern,
    sun_times,
    write_volume,
)
from radcal_pipeline.store.logbook import Logbook, Visit
from radcal_pipeline.store.opening import Store
from tests.archives import run_here
from tests.neighbours.networks import write_nine
from tests.report.html_stores import (
    FIRST,
    HOSTILE,
    SITE,
    Page,
    days_from,
    filled_store,
    healthy,
    sun_store,
)

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--js-flags=--no-opt --no-maglev",  # a page is drawn once: optimising it is waste
]
PATIENCE_MS = 180_000  # a busy machine is no failure
RADAR = Radar("SIMA", 41.7, -93.7, pattern=scan_pattern((0.5, 1.5, 3.4)), clutter_zdr_db=-0.6)
FAULTS = Faults(zdr_db=0.5, azimuth_deg=0.4)
WIDTHS = (390, 1400)
# Plots are drawn in turn, so one that is up to date says nothing of the next.
SETTLED = """async () => {
    for (let last; last !== drawing; ) await (last = drawing).then(pause);
}"""
# What a reader could not see: past the window's edge, or cut off by a box. plotly minds its own.
CLIPPED = """[...document.body.querySelectorAll('*')].filter((one) =>
    !one.parentElement.closest('.plot') && one.checkVisibility()
    && (one.getBoundingClientRect().right > innerWidth || one.scrollWidth > one.clientWidth + 1)
).map((one) => one.outerHTML.slice(0, 120))"""


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """Pages from the whole pipeline. SIMA has a sound day and one with faults; SIMB has rain."""
    folder = tmp_path_factory.mktemp("simulated")
    for day, faults, count in ((FIRST, Faults(), 1), (FIRST + timedelta(1), FAULTS, 4)):
        for start in sun_times(RADAR, day, 4, faults)[:count]:
            write_volume(folder / "archive", RADAR, start, faults, compression="gzip")
    radar = replace(RADAR, site="SIMB", pattern=scan_pattern((0.5, 1.5, 3.4, 8.0)))
    faults = Faults(zdr_db=0.5, zdr_azimuth_ripple_db=0.4, interferers=(Interferer(250.0, 5.0),))
    rain = Rain(melting_bottom_km=2.0, melting_top_km=2.6)
    write_volume(folder / "rain", radar, datetime(2025, 3, 2, 6), faults, rain, compression="gzip")
    run_here(folder / "store", folder / "archive", methods="core")
    run_here(folder / "store", folder / "rain", methods="all")
    write_report(Store(folder / "store"), folder / "report")
    return folder / "report/sites/SIMA.html"


@pytest.fixture(scope="module")
def tab():
    """One for all the tests, since a new one must compile plotly.js afresh."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=FLAGS, timeout=PATIENCE_MS)
        page = browser.new_page(offline=True)
        page.set_default_timeout(PATIENCE_MS)
        yield page
        browser.close()


@pytest.fixture
def visit(tab):
    """Opens pages. The test fails if one complains, or asks for a file outside its report."""
    page, complaints, requests, roots = tab, [], [], []
    listeners = {
        "console": lambda said: said.type in ("error", "warning") and complaints.append(said),
        "pageerror": lambda error: complaints.append(error),
        "requestfailed": lambda request: complaints.append(request),
        "request": lambda request: requests.append(request.url),
    }
    for event, listener in listeners.items():
        page.on(event, listener)

    def open_page(path, width=1400, view=""):
        root = path.parent.parent if path.parent.name == "sites" else path.parent
        roots.append(root.as_uri() + "/")
        # Drawing a page is most of what these tests cost.
        if (page.url, page.viewport_size["width"]) != (path.as_uri() + view, width):
            page.goto("about:blank")
            page.set_viewport_size({"width": width, "height": 900})
            page.goto(path.as_uri() + view)
        page.evaluate(SETTLED)
        assert page.locator(".plot:visible:not(:has(.main-svg))").count() == 0
        assert page.evaluate(CLIPPED) == []
        return page

    yield open_page
    if roots:
        page.evaluate(SETTLED)  # or the next test is blamed for a request that it cut short
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    assert complaints == []
    assert [url for url in requests if not url.startswith((*roots, "data:"))] == []


def trace(page, plot, meta):
    page.evaluate(SETTLED)
    return page.evaluate(f"document.getElementById('{plot}').data.find((t) => t.meta === '{meta}')")


def view_of(page):
    return dict(parse_qsl(urlparse(page.url).query))


def x_range(page, plot):
    page.evaluate(SETTLED)
    return [
        end[:10] for end in page.evaluate(f"document.getElementById('{plot}').layout.xaxis.range")
    ]


def place_in(page, plot, share):
    """A point of a plot's area, a share of the way across."""
    area = page.locator(f"#{plot} .nsewdrag")
    area.evaluate("(area) => area.scrollIntoView({block: 'center'})")
    box = area.bounding_box()
    return box["x"] + share * box["width"], box["y"] + 0.4 * box["height"]


def drag_across(page, plot, start, end):
    page.mouse.move(*place_in(page, plot, start))
    page.mouse.down()
    page.mouse.move(*place_in(page, plot, end), steps=3)
    page.mouse.up()
    page.wait_for_function("location.search.includes('from=')")
    page.evaluate(SETTLED)


def click_on(page, element):
    """plotly listens on a layer above its marks, and needs a hover before a click."""
    element.scroll_into_view_if_needed()
    box = element.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.wait_for_selector(".hovertext")
    with page.expect_navigation():
        page.mouse.click(x, y)


@pytest.mark.parametrize("site", ["PGUA", "index"], ids=["one volume", "none"])
def test_an_unusual_site_s_page_draws_and_leads_back(network, visit, site):
    page = visit(network / f"{page_stem(site)}.html")
    assert page.text_content("h1").startswith(site)
    assert (
        page.evaluate("document.querySelector('header a').href")
        == (network / "index.html").as_uri()
    )


def test_the_network_page_links_to_every_site(network, visit):
    links = visit(network / "index.html").evaluate("[...document.links].map((a) => a.href)")
    files = {Path(url2pathname(urlparse(link).path)) for link in links}
    assert files == {*network.rglob("*.html"), network / "radcal-summary.csv"}
    assert len(files) == 8


def test_the_table_sorts_by_size_with_missing_values_last_and_the_view_is_kept(network, visit):
    page = visit(network / "index.html")

    def sorted_by(heading=None):
        if heading:
            page.locator("#sites thead").get_by_role("button", name=heading).click()
        return page.locator("#sites tbody th a").all_text_contents()

    assert sorted_by("Radar")[1:] == ["index", "KAAA", "KBBB", "KGAP", "PGUA"]
    assert sorted_by("Azimuth")[0] == HOSTILE  # at -0.4
    falling, rising = sorted_by("ZDR bias"), sorted_by("ZDR bias")
    assert falling[:2] == ["KBBB", "KGAP"]  # at +0.6 and -0.1
    assert falling[:4] == rising[3::-1]
    assert set(rising[4:]) == set(falling[4:]) == {"PGUA", "index"}

    page.get_by_role("radio", name="Elevation", exact=True).check()
    page.get_by_role("radio", name="Z by clutter").check()
    page.get_by_role("button", name="Last 7 days").click()
    page.reload()
    assert x_range(page, "network-rca") == x_range(page, "heat") == ["2025-03-23", "2025-03-30"]
    assert page.locator("#lines .plot:visible").count() == 1
    assert page.get_by_role("radio", name="Elevation", exact=True).is_checked()
    assert sorted_by() == rising


def test_a_double_click_resets_the_heat_map_and_a_click_opens_that_day(network, visit):
    page = visit(network / "index.html")
    drag_across(page, "heat", 0.5, 0.9)
    assert x_range(page, "heat")[0] > "2025-03-10"
    page.mouse.move(*place_in(page, "heat", 0.5))
    page.wait_for_selector("#heat .hovertext")
    page.mouse.dblclick(*place_in(page, "heat", 0.5))
    page.wait_for_timeout(500)
    assert page.url == (network / "index.html").as_uri()
    assert x_range(page, "heat") == ["2025-02-28", "2025-03-30"]

    page.mouse.move(*place_in(page, "heat", 24.5 / 30))
    page.wait_for_function(
        "document.querySelector('#heat .hovertext')?.textContent.includes('03-25')"
    )
    with page.expect_navigation():
        page.mouse.click(*place_in(page, "heat", 24.5 / 30))
    assert view_of(page) == {"day": "2025-03-25"}


def test_a_radar_with_only_a_solar_alert_does_not_look_healthy(tmp_path, visit):
    sun = {"sun_zdr": 1.2 - 0.8 * (np.arange(30) >= 20), "sun_zdr_error": 0.02}
    store = filled_store(tmp_path / "store", {SITE: (days_from(FIRST, 30), healthy(30) | sun)})
    page = visit(Path(write_report(store, tmp_path / "report")))
    (row,) = page.evaluate("document.getElementById('heat').data[0].z")
    assert max(map(abs, row[:20])) < 1 < -max(row[20:])
    assert len(set(row[:20])) > 5  # values within tolerance are not one colour
    assert page.locator("#heat .shapelayer path").count() == 1
    assert page.text_content("[data-name=sun_zdr] .named") == "KAAA \N{MINUS SIGN}0.80 dB, alert"


def test_a_hostile_name_stays_text_in_the_plots(network, visit):
    page = visit(network / "index.html")
    assert HOSTILE in page.locator("#heat .ytick").all_text_contents()
    assert HOSTILE in page.text_content("#region-0")
    page.evaluate("Plotly.Fx.hover('heat', {xval: Date.UTC(2025, 2, 25), yval: 1})")
    assert HOSTILE in page.text_content("#heat .hovertext")
    page.evaluate("Plotly.Fx.hover('region-0', [{curveNumber: 3, pointNumber: 1}])")
    assert HOSTILE in page.text_content("#region-0 .hovertext")
    assert page.locator("img, svg a").count() == 0


def test_the_map_follows_the_chosen_quantity_and_opens_a_site(network, visit):
    page = visit(network / "index.html")

    def symbols():
        return trace(page, "region-0", "sites")["marker"]["symbol"]

    assert symbols() == ["triangle-up", "triangle-down", "circle", "circle"]
    page.get_by_role("radio", name="Azimuth", exact=True).check()
    page.evaluate(SETTLED)
    labels = page.locator("#region-0 .textpoint text").all_text_contents()
    for words in ("KBBB", "nowhere", ""):
        page.get_by_role("searchbox").fill(words)
        page.evaluate(SETTLED)
    assert page.locator("#region-0 .textpoint text").all_text_contents() == labels
    assert len(labels) == 4
    assert symbols() == ["circle", "triangle-down", "circle", "circle"]
    click_on(page, page.locator("#region-0 .scatterlayer .trace").nth(2).locator(".point").nth(1))
    assert page.url.endswith(f"{page_stem(HOSTILE)}.html")


def test_a_site_s_page_marks_its_alert_and_keeps_its_name_as_text(network, visit):
    page = visit(network / f"{page_stem(HOSTILE)}.html")
    assert "step \N{MINUS SIGN}0.40°" in page.text_content("#sun_azimuth_offset")
    assert page.text_content("h1").startswith(HOSTILE)
    page.locator("#rca .annotation", has_text="visit").locator("rect").hover(force=True)
    assert "<img src=x" in page.text_content("#rca .hovertext")
    assert page.locator("img, svg a").count() == 0


def test_zoom_is_shared_and_a_click_chooses_a_day(network, visit):
    page = visit(network / f"{page_stem(HOSTILE)}.html")
    whole = x_range(page, "rca")
    assert whole == ["2025-02-28", "2025-03-31"]
    drag_across(page, "zdr_bias", 10 / 31, 20 / 31)
    assert view_of(page) == {"from": "2025-03-10", "to": "2025-03-20"}
    assert x_range(page, "rca") == ["2025-03-09", "2025-03-20"]
    page.mouse.dblclick(*place_in(page, "rca", 0.5))
    page.wait_for_timeout(500)
    assert (x_range(page, "zdr_bias"), view_of(page)) == (whole, {})

    page.mouse.click(*place_in(page, "sun_azimuth_offset", 25 / 31))
    page.wait_for_selector("#day-title:has-text('2025-03-25')")
    assert re.match(r"Azimuth offset: \N{MINUS SIGN}0\.[34]", page.text_content("#day-value"))
    assert "Alert: Azimuth offset stepped by" in page.text_content("#verdict")


@pytest.mark.parametrize(
    ("view", "words"),
    [("?day=2025-03-05", "The nearest is 2025-03-03"), ("?day=2025-02-31&from=x", "200 volumes")],
)
def test_a_day_that_the_report_lacks_says_so(network, visit, view, words):
    assert words in visit(network / f"{page_stem(HOSTILE)}.html", 390, view).text_content(
        "#verdict"
    )


def test_an_empty_store_s_page_runs_clean(tmp_path, visit):
    index = write_report(filled_store(tmp_path / "store", {}), tmp_path / "report")
    assert visit(Path(index)).text_content("h1") == "The store holds no radar yet"


def test_the_evidence_shows_the_planted_faults(simulated):
    plots = Page(simulated).day(FIRST + timedelta(1))["plots"]
    histogram, sun = plots["histogram"], plots["sun"]
    cells = Page(simulated).data["maps"][plots["clutter-map"]]
    earlier = histogram["earlier"]
    for curve, peak in (
        (histogram["wide"], histogram["wide_peak"]),
        (earlier["wide"], earlier["peak"]),
    ):
        curve = np.array(curve, float)  # its top is flat, so compare heights and not places
        assert np.interp(peak, histogram["zdr"], curve) == pytest.approx(
            np.nanmax(curve), rel=0.003
        )
    middle = np.interp(50, np.cumsum(histogram["bars"]), histogram["zdr"])
    assert (middle, histogram["centre"]) == pytest.approx((-0.6 + 0.5,) * 2, abs=0.3)
    assert sum(histogram["bars"]) == pytest.approx(100, abs=1)
    assert (sun["azimuth_offset"], sun["elevation_offset"]) == pytest.approx((0.4, 0), abs=0.06)
    assert np.mean(sun["azimuth"]) == pytest.approx(0.4, abs=0.25)
    assert sum(share >= cells["least_share"] for share in cells["share"]) == cells["cells"] > 100


def test_the_evidence_is_drawn(simulated, visit):
    page, site = visit(simulated, 390), Page(simulated)
    assert page.locator("#histogram .scatterlayer .js-line").count() == 3
    assert page.locator("#clutter-z .scatterlayer .js-line").count() == 2
    cells = len(site.data["maps"][0]["share"])
    assert page.locator("#clutter-map .barlayer .point").count() == cells
    hits_and_centre = len(site.day(FIRST + timedelta(1))["plots"]["sun"]["power"]) + 1
    assert page.locator("#sun .scatterlayer .point").count() == hits_and_centre


def test_the_weather_s_evidence_shows_what_was_planted(simulated, visit):
    path = simulated.with_name("SIMB.html")
    data = Page(path).day(FIRST + timedelta(1))["plots"]
    profile, ripple, noise = data["profile"], data["ripple"], data["noise"]
    zdr, mixed = (np.array(profile[name], float) for name in ("pure_zdr", "mixed"))
    assert 2.0 <= profile["height"][np.nanargmax(mixed)] <= 2.6
    assert np.nanmedian(zdr[profile["snow"]]) - profile["snow_zdr"] == pytest.approx(0.5, abs=0.2)
    snow = np.array(ripple["targets"]["dry snow"], float)
    east_of_north = np.cos(np.radians(ripple["azimuth"]))[np.isfinite(snow)]
    assert np.polyfit(east_of_north, snow[np.isfinite(snow)], 1)[0] == pytest.approx(0.4, abs=0.1)
    assert np.argmax(noise["rises"][0]) == pytest.approx(250, abs=1)
    assert visit(path, 390).locator("#profile, #ripple, #noise").count() == 3


def test_neighbours_are_joined_on_the_map_and_set_against_each_other(visit, tmp_path):
    source = write_nine(tmp_path / "source", sites=["SIM1", "SIM2", "SIM5"])  # SIM5 is 2 dB low
    run_here(tmp_path / "store", source, methods="neighbours")
    write_report(Store(tmp_path / "store"), tmp_path / "report")

    page = visit(tmp_path / "report/index.html")
    thin, heavy = (trace(page, "region-0", meta) for meta in ("agree", "off"))
    assert (thin["x"].count(None), heavy["x"].count(None)) == (1, 2)
    page.evaluate("Plotly.Fx.hover('region-0', [{curveNumber: 4, pointNumber: 0}])")
    assert " minus SIM" in page.text_content("#region-0 .hovertext")

    page = visit(tmp_path / "report/sites/SIM5.html")
    assert sorted(page.locator("#links a").all_text_contents()) == ["SIM1", "SIM2"]
    cells = page.evaluate("document.querySelector('[id^=scatter-neighbour]').data[0]")
    assert np.median(np.subtract(cells["y"], cells["x"])) == pytest.approx(-2, abs=0.5)


@pytest.fixture(scope="module")
def sun_report(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sun")
    return Path(write_report(sun_store(folder / "store", data), folder / "report"))


@pytest.mark.parametrize("width", WIDTHS)
def test_120_real_radars_make_a_short_page_that_can_be_searched(sun_report, visit, width):
    page = visit(sun_report, width)
    assert page.text_content("[data-name=sun_elevation_offset] .named").startswith("Worst of 120")
    assert "KRAX +1.2" in page.text_content("[data-name=sun_elevation_offset] .named")
    if width == 390:
        heights = "[...document.links].map((a) => a.getBoundingClientRect().height)"
        assert min(filter(None, page.evaluate(heights))) >= 30
    assert page.evaluate("document.body.scrollHeight") < {390: 5500, 1400: 4000}[width]
    search, rows = page.get_by_role("searchbox"), page.locator("#sites tbody tr:visible")

    def listed():
        return set(rows.locator("a").all_text_contents())

    page.locator("#all").get_by_role("button", name="Show all 120 radars").click()
    page.locator("#alerts .more").click()
    assert rows.count() == 120
    assert page.evaluate(CLIPPED) == []

    for words, found in {
        "oklahoma CITY": {"KTLX"},
        "Raleigh, NC": {"KRAX"},
        "Saint Louis": {"KLSX"},
        "KRAX Chicago": {"KRAX", "KLOT"},
        "kbuf, krax": {"KBUF", "KRAX"},
    }.items():
        search.fill(words)
        assert listed() == found == set(page.locator("#hits b").all_text_contents())
    assert page.locator("#hits a").last.bounding_box()["y"] < search.bounding_box()["y"] + 250
    page.evaluate(SETTLED)
    assert sorted(page.locator("#heat .ytick").all_text_contents()) == ["KBUF", "KRAX"]
    assert trace(page, "region-0", "sites")["marker"]["opacity"].count(1) == 2
    search.fill("Atlantis")
    assert page.text_content("#matches output") == "No radar matches"

    page.get_by_role("button", name="Clear").click()
    page.get_by_role("checkbox", name="Alert").check()
    assert listed() == set(page.locator("#alerts a:visible").all_text_contents())
    page.get_by_role("combobox").select_option("elevation")
    # The record ends with KBUF's elevation 0.27 deg high, and KNQA's azimuth 0.32 deg low.
    assert listed() & {"KBUF", "KNQA", "KTLX"} == {"KBUF"}

    search.fill("Buffalo")
    search.press("Enter")
    page.wait_for_url("**/sites/KBUF.html")
    page.go_back()
    assert listed() == {"KBUF"}


@pytest.mark.parametrize("width", WIDTHS)
def test_a_real_fault_is_drawn_with_its_median_and_months(sun_report, visit, width):
    """KRAX's elevation slid to 1.25 deg in February 2019."""
    page = visit(sun_report.parent / "sites/KRAX.html", width)
    median = trace(page, "sun_elevation_offset", "median")
    value, day = max(pair for pair in zip(median["y"], median["x"], strict=True) if pair[1])
    assert (value, day[:7]) == (pytest.approx(1.2, abs=0.15), "2019-02")
    about_the_repair = [median["y"][median["x"].index(f"2019-02-{day}")] for day in (18, 19)]
    assert about_the_repair == pytest.approx([1.285, -0.265], abs=0.1)
    assert page.locator("#months tbody tr").count() == 13
    assert page.locator("#months tr", has_text="2019-01").locator(".high").count() == 1


def test_the_keyboard_alone_chooses_a_day_and_a_range(sun_report, visit):
    page = visit(sun_report.parent / "sites/KRAX.html", 1400)

    def tab_to(name):
        for _ in range(40):
            page.keyboard.press("Tab")
            if name in page.evaluate("document.activeElement.ariaLabel ?? ''"):
                return
        pytest.fail(f"the tab key never reaches {name}")

    tab_to("The day before")
    page.keyboard.press("Tab")
    page.keyboard.type("02172019")
    tab_to("First day shown")
    page.keyboard.type("02012019")
    tab_to("Elevation offset against time")
    page.keyboard.press("ArrowRight")
    assert page.text_content("#day-value") == "Elevation offset: 1.285 ± 0.012°"
    page.evaluate(SETTLED)
    page.reload()
    assert x_range(page, "sun_zdr")[0] == "2019-01-31"
    assert re.search(r"Elevation offset: ▲ \+1.2[89] ± 0.01°", page.text_content("#verdict"))


@pytest.mark.parametrize("width", WIDTHS)
def test_each_real_day_has_its_own_evidence_or_the_reason_for_none(klot, visit, width):
    page = visit(klot / "report/sites/KLOT.html", width, "?day=2021-06-25")
    assert page.locator("#profile, #phase-rise").count() == 2
    assert "Clutter ZDR histogram" in page.text_content("#no-evidence")
    assert "rain near the radar" in page.text_content("#no-evidence")
    assert "left out" in page.text_content("#verdict-zdr_bias tr:has(td:text-is('drizzle'))")
    assert trace(page, "zdr_bias", "drizzle_zdr_bias")["marker"]["symbol"][0].endswith("-open")

    page.get_by_role("button", name="The day after").click()
    page.wait_for_selector("#histogram .legend")
    page.evaluate(SETTLED)
    assert view_of(page) == {"day": "2022-03-17"}
    assert page.locator("#profile, #phase-rise").count() == 0
    assert "Golay, peak" in page.text_content("#histogram .legend")
    assert page.evaluate(CLIPPED) == []


def test_a_visit_after_the_last_volume_is_drawn(tmp_path, visit):
    store = filled_store(tmp_path / "store", {SITE: (days_from(FIRST, 3), {"volumes": 9})})
    with Logbook.edit(store.files) as book:
        book.visits.append(Visit(site="KAAA", day=FIRST + timedelta(9), text="new klystron"))
    write_report(store, tmp_path / "report")
    assert "visit" in visit(tmp_path / "report/sites/KAAA.html").text_content("#coverage")


def test_a_finger_opens_a_day_and_chooses_another(network, tab):
    size = {"width": 390, "height": 844}
    with tab.context.browser.new_context(offline=True, viewport=size, has_touch=True) as phone:
        phone.set_default_timeout(PATIENCE_MS)
        page = phone.new_page()
        page.goto((network / "index.html").as_uri() + "?q=KBBB&series=zdr_bias")
        page.evaluate(SETTLED)
        page.touchscreen.tap(*place_in(page, "heat", 24.5 / 30))
        page.wait_for_url("**/KBBB.html?day=2025-03-25#day")
        page.evaluate(SETTLED)
        page.touchscreen.tap(*place_in(page, "rca", 5 / 31))
        page.wait_for_selector("#day-title:has-text('2025-03-05')")
