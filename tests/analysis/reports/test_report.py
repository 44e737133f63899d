import csv
import io
import json
import shutil

import pytest

import laneweave as lw
from laneweave.analysis.results.statistics import Interval
from laneweave.analysis.results.table import Estimate, Number, Table

NAME = '</title><script>document.title="hacked"</script> & $x_1$'

pytestmark = [pytest.mark.slow, pytest.mark.unshared]


@pytest.fixture(scope="module")
def page(tiny, runner, tmp_path_factory):
    comparison = lw.compare(tiny.model_copy(update={"name": NAME}), lw.Plan.even(5, 8), 3, runner=runner)
    return comparison.write_report(tmp_path_factory.mktemp("report"))


def test_tables_and_figures_come_in_both_their_forms(page):
    names = {path.name for path in page.parent.iterdir()}
    assert names >= {f"{stem}.{kind}" for stem in ("table5", "cases", "lane_changes", "hcm") for kind in ("csv", "tex")}
    assert names >= {f"{stem}.{kind}" for stem in ("speed_profiles", "speed_contours") for kind in ("png", "pdf")}
    assert r"\</title>\<script>" in (page.parent / "report.md").read_text(encoding="utf-8")
    cases = json.loads((page.parent / "comparison.json").read_text())["cases"]
    total = list(csv.DictReader(io.StringIO((page.parent / "table5.csv").read_text())))[-1]
    assert float(total["Saved (s)"]) == pytest.approx(cases["base"]["delay_s"]["all"] - cases["plan"]["delay_s"]["all"])


def test_a_table_groups_the_thousands_of_all_its_numbers_or_of_none():
    small = [Number(2902, 0), Estimate(Interval(-1880, -6029, 2273), 0)]
    assert Table("t", "", "ab", [small]).text_rows() == [["2902", "-1880 (-6029 to 2273)"]]
    assert Table("t", "", "abc", [[*small, Number(55_735, 0)]]).text_rows()[0][:2] == [
        "2,902",
        "-1,880 (-6,029 to 2,273)",
    ]


def test_text_stays_text_and_numbers_stay_whole():
    table = Table(
        "t", "50% & more", ("a_b", "c"), [["=1+1", Estimate(Interval(-1.234, -2, 0))], ["\\x{", Number(None)]]
    )
    assert table.csv() == "a_b,c,c low,c high\n'=1+1,-1.234,-2,0\n\\x{,,,\n"
    assert table.markdown().splitlines()[::3] == [r"| a\_b | c |", r"| \\x{ | – |"]
    assert r"50\% \& more" in table.latex()
    assert r"\textbackslash{}x\{ & -- \\" in table.latex()


@pytest.mark.parametrize("width", [375, 1400])
def test_the_page_works_offline_in_a_browser(page, width):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("needs Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        tab, problems = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
        tab.on("console", lambda message: problems.append(message.text))
        tab.on("pageerror", lambda error: problems.append(error))
        tab.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
        tab.goto(page.as_uri())
        assert tab.title().endswith(NAME)
        assert tab.inner_text("h1").endswith(NAME)
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        assert tab.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
        pictures = "[...document.querySelectorAll('canvas')].map(canvas => canvas.toDataURL())"
        at_start = tab.evaluate(pictures)
        tab.fill("#time", "30")
        later = tab.evaluate(pictures)
        assert len({*at_start, *later}) == 4
        tab.click("#play")
        tab.wait_for_function("Number(document.getElementById('time').value) > 31")
        assert problems == []
        browser.close()
