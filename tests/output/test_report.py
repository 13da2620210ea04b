"""The report as a reviewer uses it, in Chromium."""

import csv
import dataclasses
import io

import numpy as np
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.support.ui import WebDriverWait

import jaxsrc
from jaxsrc.core import gaussian_sigma_s, sampled_as
from jaxsrc.results import trace_fits
from testbed import browser, installed
from testbed.events import solved
from tests.conftest import TOP, skip_unless_required

pytestmark = pytest.mark.slow

_LISTED = """
const table = document.getElementById("trace-table");
const names = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
return [...table.tBodies[0].rows].map((row) =>
  Object.fromEntries([...row.cells].map((cell, n) => [names[n], cell.textContent])));
"""


@pytest.fixture(scope="module")
def chromium():
    if not all(browser.PROGRAMS):
        skip_unless_required("The report's tests need the programs chromium and chromedriver.")


@pytest.fixture(scope="module")
def illapel(data, tmp_path_factory):
    folder, result = tmp_path_factory.mktemp("illapel"), solved("joint", "illapel2015")
    result.save(folder)
    return result, folder


def find(page, selector):
    return page.find_element("css selector", selector)


def row_of(page, name, method):
    return page.find_element("xpath", f"//tr[td[1]='{name}' and td[4]='{method}']")


def click(page, element):
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
    ActionChains(page).click(element).perform()


def saved_table(page, folder):
    click(page, find(page, "#save"))
    file = folder / "traces.csv"
    WebDriverWait(page, 30).until(lambda _: file.exists() and file.stat().st_size)
    return file


def rows_in(path):
    return list(csv.DictReader(io.StringIO(path.read_bytes().decode(), newline="")))


def test_the_common_fit_is_one_function_for_all_stations(result, problem):
    """The core's forward model gives the same waves from the stored function and delays."""
    times_s, rate = result.arrays["common_moment_rate"]
    pulses = np.array([times_s, rate / rate.sum()])
    source = jaxsrc.core.PointSources(
        np.array(result.moment_tensor_nm), result.depth_km, pulses=pulses
    )
    sigma_s = gaussian_sigma_s(result.details["plan"]["lowpass_hz"])
    traces = sampled_as(problem.traces, -60.0, 1.0, 512, sigma_s)
    waves = np.asarray(jaxsrc.core.seismograms(problem.greens, source, traces, windowed=False))
    for trace, fit in zip(result.used, trace_fits(result), strict=True):
        row, at_s = problem.ids.index(trace["id"]), fit.time_s + trace["arrival_s"]
        own = np.interp(at_s - trace["fitted_delay_s"], np.asarray(traces.times_s[row]), waves[row])
        assert np.linalg.norm(own - fit.common_m) < 0.1 * np.linalg.norm(own)
        left = np.sum((fit.observed_m - fit.gain * fit.common_m) ** 2) / np.sum(fit.observed_m**2)
        assert left == pytest.approx(trace["common_residual"], abs=0.005)
    assert np.mean([one["residual"] < one["common_residual"] for one in result.used]) > 0.5


def test_without_scripts_it_shows_every_trace_and_every_part(chromium, illapel, tmp_path):
    result, folder = illapel
    assert (folder / "report.html").stat().st_size < 5e6
    with browser.opened(folder / "report.html", tmp_path, scripts=False) as page:
        rows = page.execute_script(_LISTED)
        assert not find(page, "#save").is_displayed()
        fits = page.find_elements("css selector", "#trace-table svg")
        assert len(fits) == len(result.used) + len(result.parts["scardec"].used)
        assert fits[0].is_displayed() and fits[0].size["width"] > 100
        for name, part in result.parts.items():
            click(page, summary := find(page, f"#{name} summary"))
            assert all(reason in summary.text for reason in part.quality["reasons"])
            assert f"Mw {part.mw:.2f}" in find(page, f"#{name}").text
            assert find(page, f"#{name} img").is_displayed()
    used = {(row["Method"], row["Trace"]): row for row in rows if row["Status"] == "used"}
    assert set(used) == {(trace["method"], trace["id"]) for trace in result.used}
    for heading in (
        "Residual, common source",
        "Weight in the fit",
        "Delay (s)",
        "Gain",
        "Band (mHz)",
    ):
        assert all(row[heading] for row in used.values()), heading
    assert {(row["Method"], row["Trace"], row["Status"]) for row in rows} >= {
        (name, one["id"], f"rejected: {one['reason']}")
        for name, part in result.parts.items()
        for one in part.rejected
    }


def test_a_reviewer_sorts_filters_and_enlarges(chromium, illapel, tmp_path):
    result, folder = illapel
    with browser.opened(folder / "report.html", tmp_path) as page:
        find(page, "#filter").send_keys("scardec SH used")
        heading = page.find_element("xpath", "//th[.='Signal to noise']")
        click(page, heading)
        waves = [trace for trace in result.used if trace["wave"] == "SH"]
        rising = [one["id"] for one in sorted(waves, key=lambda one: one["signal_to_noise"])]
        assert [row["Trace"] for row in page.execute_script(_LISTED)] == rising
        click(page, heading)
        assert [row["Trace"] for row in page.execute_script(_LISTED)] == rising[::-1]

        click(page, find(page, "circle[data-site='IU.XMAS']"))
        rows = page.execute_script(_LISTED)
        assert {row["Trace"].split(".")[1] for row in rows} == {"XMAS"}
        assert {row["Method"] for row in rows} == set(result.parts)
        click(page, find(page, "#show-all"))
        click(page, row_of(page, rising[0], "scardec").find_element("css selector", "svg"))
        assert rising[0].startswith(find(page, "circle.marked").get_attribute("data-site"))
        shown = find(page, "#enlarged")
        assert all(x in shown.text for x in (rising[0], "common source", "own function", "Gain"))
        assert find(page, "#enlarged svg").size["width"] > 400
        find(page, "#enlarged button").click()
        assert not shown.is_displayed() and not page.get_log("browser")
        assert page.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_the_saved_table_runs_it_again(chromium, illapel, data, tmp_path):
    result, folder = illapel
    dropped, doubled = result.used[0], result.used[-1]
    with browser.opened(folder / "report.html", tmp_path) as page:
        untouched = saved_table(page, tmp_path)
        assert untouched.read_bytes() == (folder / "traces.csv").read_bytes()
        untouched.unlink()
        row = row_of(page, dropped["id"], dropped["method"])
        click(page, row.find_element("css selector", "[type=checkbox]"))
        row = row_of(page, doubled["id"], doubled["method"])
        (weight := row.find_element("css selector", "[type=number]")).clear()
        weight.send_keys("-2")
        click(page, find(page, "#save"))
        assert page.switch_to.active_element == weight
        weight.clear()
        weight.send_keys("2.5")
        find(page, "#filter").send_keys("rejected")  # Edits count in rows that are hidden, too.
        table = saved_table(page, tmp_path)
    assert [path.name for path in tmp_path.glob("*.csv")] == ["traces.csv"]
    again = installed.result_of("joint", data / "events/illapel2015", "--traces", table)
    reasons = {one["id"]: one["reason"] for one in again.parts[dropped["method"]].rejected}
    assert reasons[dropped["id"]] == "left out by --traces"
    weights = {(x["method"], x["id"]): x["given_weight"] for x in again.used}
    assert weights.pop((doubled["method"], doubled["id"])) == 2.5 and set(weights.values()) == {1}


def test_users_text_stays_text(chromium, tmp_path):
    stored = jaxsrc.load_result(TOP / "tests/stored/v1/scardec")
    text = '=1,"</script><img src=x onerror=ran=1>&lt;b&gt;'
    used = [*stored.used[:-1], stored.used[-1] | {"id": f"X.{text}..LHT"}]
    changed = dataclasses.replace(stored, used=used, rejected=[{"id": text, "reason": text}])
    changed.save(tmp_path / "out")
    with browser.opened(tmp_path / "out/report.html", tmp_path) as page:
        find(page, "#filter").send_keys("onerror")
        assert [row["Trace"] for row in page.execute_script(_LISTED)] == [used[-1]["id"], text]
        click(page, find(page, "#trace-table tbody svg"))
        assert text in find(page, "#enlarged h2").text
        find(page, "#enlarged button").click()
        last = rows_in(saved_table(page, tmp_path))[-1]
        assert page.execute_script("return window.ran") is None and not page.get_log("browser")
    assert last["id"] == last["reason"] == f"'{text}"
