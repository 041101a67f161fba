"""The page, in a headless browser that opens only the file which the test wrote."""

import shutil

import numpy as np
import pandas as pd
import pytest

import jaxcpd
from jaxcpd.results import report
from jaxcpd.results.ranking import rank

pytestmark = pytest.mark.usefixtures("stand_in")
HOURS = pd.date_range("2025-03-01", periods=240, freq="h", tz="Asia/Tokyo")
NOISE = np.random.default_rng(0).normal(0, 0.1, 240)


def step(before, after, row):
    return pd.Series(np.where(np.arange(240) < row, before, after) + NOISE, HOURS)


BATCH = {
    "web-10": step(50, 55, 60),
    "web-9": step(34, 99, 60),
    "disk": step(80, 40, 180),
    "dead": step(5, 5, 0)[:100],
    "calm": step(5, 5, 0),
}


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a batch's report. The page may raise no error, and ask for nothing else."""
    file, faults, pages = tmp_path / "changes.html", [], []

    def show(batch, labels=None, **options):
        file.write_text(report.as_html(rank(jaxcpd.detect_many(batch)), labels), "utf-8")
        pages.append(page := browser.new_page(offline=True, **options))
        for event in ("pageerror", "console", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda one: one.url == file.as_uri() or faults.append(one.url))
        page.goto(file.as_uri())
        return page

    yield show
    for page in pages:
        page.close()
    assert not faults


def names(page):
    return page.locator("tbody td:nth-child(2)").all_text_contents()


def test_the_table_sorts_and_filters_and_the_pictures_follow(show):
    page = show(BATCH)
    assert page.title() == "3 changes in 3 of 5 series; 1 series stopped reporting"
    assert names(page) == ["web-9", "disk", "web-10", "dead"]
    page.click("th >> text=series")
    assert names(page) == ["dead", "disk", "web-9", "web-10"]
    page.click("th >> text=share")
    assert names(page) == ["disk", "web-10", "web-9", "dead"]
    page.click("th >> text=share")
    assert names(page) == ["web-9", "web-10", "disk", "dead"]
    page.fill("#search", "WEB")
    assert names(page) == page.locator("figcaption").all_text_contents() == ["web-9", "web-10"]
    page.fill("#search", "")
    page.select_option("#direction", label="Down")
    assert names(page) == ["disk"]
    page.select_option("#direction", "")
    page.select_option("#kind", "stopped")
    assert names(page) == ["dead"]


def test_an_event_stands_at_its_time_and_chooses_its_changes(show):
    page = show(BATCH)
    mark = page.locator("[data-event='1'] circle")
    assert float(mark.get_attribute("cx").rstrip("%")) == pytest.approx(100 * 60 / 239)
    tick = page.locator(".timeline > text", has_text="03 Mar").get_attribute("x")
    assert float(tick.rstrip("%")) == pytest.approx(100 * 48 / 239)
    page.click("[data-event='1'] text")
    assert names(page) == ["web-9", "web-10"]
    page.click("#event")
    assert len(names(page)) == 4


def test_a_row_leads_to_a_picture_with_the_step_at_its_mark(show):
    page = show(BATCH)
    page.click("td >> text=disk")
    figure = page.locator("figure.chosen")
    assert figure.locator("figcaption").text_content() == "disk"
    assert float(figure.locator(".chosen line").get_attribute("x1")) == pytest.approx(180)
    path = figure.locator(".signal").get_attribute("d")
    depths = [int(point.split("V")[1]) for point in path.split("L")]
    assert max(depths[:180]) < 10 and min(depths[180:]) > 244


def test_names_and_labels_stay_text(show):
    texts = ["</script><b>bold</b>", "<!--<script>", "\"'><i>{{ 7 * 7 }} &amp; 温度", "__proto__"]
    batch = {text: step(10 + place, 99, 60) for place, text in enumerate(texts)}
    labels = [np.full(240, "<b>label</b>")] * 4 + [None]
    page = show(batch | {"<b>short</b>": [1.0]}, labels)
    assert names(page) == page.locator("figcaption").all_text_contents() == texts
    assert page.locator("td", has_text="<b>label</b>").count() == 4
    assert page.locator("li").text_content().startswith("<b>short</b>: ")
    assert page.locator("b, i").count() == 0


def test_the_page_says_what_it_can_with_no_change_or_no_script(show):
    assert show([NOISE, NOISE]).inner_text("body").strip() == "No change in 2 series"
    assert "web-9" in show(BATCH, java_script_enabled=False).inner_text("pre")


def test_a_thousand_restless_series_fit_in_ten_megabytes(show, tmp_path):
    rows = np.random.default_rng(0).normal(0, 0.1, (1000, 2000)) + 5 * (np.arange(2000) // 100)
    page = show({f"{'cluster/' * 10}{place}": one for place, one in enumerate(rows)})
    assert (tmp_path / "changes.html").stat().st_size < 10e6
    assert page.locator("figure").count() == 1000 and len(names(page)) == 200
    assert "omits 4,000 changes" in page.inner_text("header")
    page.click("#more")
    assert len(names(page)) == 1200
