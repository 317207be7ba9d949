"""The reports, in headless Chromium."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common import utils
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait
from support import FULL, LINEAR, ROOT, estimate, kalcell, refusal, write_fleet, write_json
from test_doubts import scaled, with_bms
from test_fleet import MODEL, day_of, only, pack
from test_life import cycled, forecast, with_knee
from test_nightly import days, night


class ServiceByAddress(Service):
    """A minimal Debian root has no /etc/hosts, and so no name "localhost"."""

    @property
    def service_url(self):
        return f"http://127.0.0.1:{self.port}"

    def is_connectable(self):
        return utils.is_connectable(self.port, "127.0.0.1")


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    for flag in (
        "--headless=new",
        "--disable-background-networking",
        "--disable-dev-shm-usage",
        "--remote-debugging-pipe",
        "--window-size=1280,900",
    ):
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium will not start as root without it
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(service=ServiceByAddress("/usr/bin/chromedriver"), options=options) as driver:
        yield driver


def text_of(browser):
    """The page's text, once it is known to have made no error and no request."""
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    urls = {event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"}
    assert all(url.startswith("data:") or url.endswith("report.html") for url in urls), urls
    text = browser.find_element(By.TAG_NAME, "body").text
    assert not {"NaN", "undefined", "null", "false", "Infinity"} & set(text.replace(",", " ").split())
    return text


def open_report(browser, source, *options):
    kalcell("report", source, "-o", "report.html", *options)
    browser.get("data:,")
    browser.get_log("performance")
    browser.get(Path("report.html").resolve().as_uri())
    return text_of(browser)


def follow(browser, selector):
    title = browser.title
    browser.find_element(By.CSS_SELECTOR, selector).click()
    WebDriverWait(browser, 20).until(lambda _: browser.title != title)
    return text_of(browser)


def pictures(browser):
    return [svg.get_attribute("aria-label") for svg in browser.find_elements(By.CSS_SELECTOR, "svg[role=img]")]


def test_from_the_fleet_down_to_a_cell(browser):
    logs = {f"pack{n:02}": pack(3, capacity=1 - 0.01 * n, seed=n) for n in range(10)}
    weak = pack(30, capacity=only(4, 0.85, 1.0) - 0.001 * day_of(30))
    logs["weak"] = {key: np.delete(values, np.s_[4400:9000], 0) for key, values in weak.items()}
    estimate(write_fleet("fleet.h5", logs), model=MODEL)
    text = open_report(browser, "result.h5")
    assert "1 of 264 cells needs a look" in text and "1 to 15 of 264" in text

    heads = browser.find_elements(By.XPATH, "//section[h2='All cells']//th/button[.='Capacity, Ah']")
    heads[0].click()
    first = browser.find_element(By.XPATH, "//section[h2='All cells']//tbody/tr").text
    assert first.startswith("weak") and "low-capacity" in first

    assert "Map of the pack" in follow(browser, "a[href='#pack-10']")
    text = follow(browser, ".map a.flagged")
    assert "under its neighbours" in text and "Gaps in the data" in text and "Forecast" in text
    drawn = [label.split(",")[0] for label in pictures(browser) if "," in label]
    assert drawn == ["SOH", "SOH", "Resistance", "SOC", "Capacity", "Resistance"]

    follow(browser, "nav a[href='#']")
    follow(browser, "a[href='#pack-1']")
    best = np.argmax([cell["capacity_ah"] for cell in estimate("fleet.h5", model=MODEL)["cells"][24:48]])
    assert "--pack pack01" in follow(browser, f".map a[href='#cell-{24 + best}']")
    open_report(browser, "result.h5", "--pack", "pack01")
    follow(browser, "a[href='#pack-1']")
    assert "two sigma" in follow(browser, f".map a[href='#cell-{24 + best}']")
    assert "pack00" in refusal("report", "result.h5", "--pack", "absent", "-o", "x.html")


def test_names_stay_text(browser):
    name = "<b onclick=x>\"'&{{data}}<!--"
    cells = [f"</script><img src=x onerror=alert({n})>" for n in range(24)]
    estimate(write_fleet("a.h5", {name: pack(2, ahead=only(0, -0.1)) | {"cell_names": cells}}), model=MODEL)
    text = open_report(browser, "result.h5")
    assert name in text and cells[0] in text and cells[0] in follow(browser, ".map a.flagged")
    assert not browser.find_elements(By.CSS_SELECTOR, "img, b[onclick]")


@pytest.mark.parametrize(
    "rows, cells, options, said",
    [
        (2000, 1, [], "fewer than three cells"),
        (3, 24, [], "Too little data for a verdict"),
        (1, 1, [], "too little data"),
        (2000, 24, ["--method", "ekf"], "no estimate of capacity from ekf"),
        (2000, 24, ["--trace", "none"], "without a rated capacity"),
    ],
)
def test_it_says_what_cannot_be_known(browser, rows, cells, options, said):
    log = {key: values[:rows] for key, values in pack(2, cells).items()}
    for logs in {"a": log}, {"a": log, "b": log | {"voltage": log["voltage"] * np.nan}}:
        estimate(write_fleet("a.h5", logs), *options, model=LINEAR)
        assert said in open_report(browser, "result.h5")
        browser.get(browser.current_url + "#cell-0")
        WebDriverWait(browser, 20).until(lambda _: "Voltage missed by" in browser.page_source.split("<script")[0])
        assert "not yet known" in text_of(browser)


def test_a_study_and_a_model(browser):
    kalcell("simulate", "--model", "nca", "-o", "drive.h5")
    sweep = "--method ekf,coulomb --trials 32 --soc-error uniform:-0.2:0 --sweep voltage-noise=0.001,0.03"
    kalcell("trials", "drive.h5", "--model", "nca", *sweep.split(), "-o", "study.h5")
    assert "ekf comes closest" in open_report(browser, "study.h5")
    assert pictures(browser)[0] == "SOC RMSE, points against voltage-noise, V" and len(pictures(browser)) == 3

    kalcell("fit", "drive.h5", "-o", "fitted.json")
    assert "on rows held out" in open_report(browser, "fitted.json")
    assert "Measured less modelled, mV against SOC, %" in pictures(browser)
    assert "holds no residuals" in open_report(browser, write_json("full.json", FULL))
    assert "not a result or a study" in refusal("report", "drive.h5", "-o", "x.html")
    assert "no such file" in refusal("report", "absent.h5", "-o", "x.html")


def test_doubtful_estimates_are_on_the_first_page_and_out_of_the_figures(browser):
    logs = {"sound": with_bms(pack(4), 2.0), "wrong": scaled(pack(4), current=2)}
    estimate(write_fleet("a.h5", logs), model=MODEL)
    text = open_report(browser, "result.h5")
    assert "24 of 48 cells are doubtful. No fault found in 24 other cells" in text and "--parallel" in text
    assert float(browser.find_element(By.XPATH, "//div[@class='tile'][text()='SOH']/b").text.split()[0]) < 110
    assert "Counted SOH" in follow(browser, "a[href='#pack-0']")
    follow(browser, "nav a[href='#']")
    assert "The whole pack is doubtful" in follow(browser, "a[href='#pack-1']")
    assert "--parallel" in follow(browser, "a[href='#cell-30']")

    estimate(write_fleet("a.h5", {"a": logs["wrong"], "b": logs["wrong"]}), model=MODEL)
    assert "The estimates are doubtful" in open_report(browser, "result.h5")
    assert "3 cells" in open_report(browser, ROOT / "tests/promises/v1/result.h5")


def test_a_nightly_report_says_when_what_is_new_and_what_went_wrong(browser):
    sound, leaking = days(12, cells=24), days(12, cells=24, drain_a=only(2, 0.001) * (day_of(12) > 5))
    night({})
    assert "No pack has been heard from yet" in open_report(browser, "result.h5")
    night({"bus/0": pd.concat(sound[:5]), "van/0": pd.concat(leaking[:5])})
    night({"bus/1": sound[5].assign(amps=-sound[5].amps), "van/1": pd.concat(leaking[5:])})
    text = open_report(browser, "result.h5", "--pack", "bus")
    for said in (
        "from data up to 26 Nov 2023, 22:12",
        "bus, last on 19 Nov 2023",
        "1 finding is new",
        "flipped-current",
        "A cell is losing charge: van, cell U_3",
        "high severity",
        "Next step: Have the pack inspected",
    ):
        assert said in text
    assert "Nine packs in ten" not in text and pictures(browser) == ["SOC above the pack's, points against Date"]
    assert "16 Nov" in follow(browser, "a[href='#pack-0']")
    text = follow(browser, "a[href='#cell-0']")
    assert "had no new rows" in text and "--pack" not in text and re.search(r"SOH\n[\d.]+ ± [\d.]+ %", text)


def test_paper_gets_every_pack(browser):
    estimate(write_fleet("a.h5", {f"pack{n}": pack(1, 1) for n in range(30)}), model=MODEL)
    rows = "//section[h2='Packs']//tbody/tr"
    assert "Nine packs in ten are between" in open_report(browser, "result.h5")
    assert len(browser.find_elements(By.XPATH, rows)) == 10
    browser.execute_script("window.dispatchEvent(new Event('beforeprint'))")
    assert len(browser.find_elements(By.XPATH, rows)) == 30


def test_a_study_of_an_aging_log_is_ranked_and_drawn_by_its_measured_capacities(browser):
    soh = with_knee(400)[:60]
    Path("cell.capacity.csv").write_text(
        "Time (s),Capacity (Ah)\n" + "".join(f"{7500 * n},{soh[n]}\n" for n in range(5, 60))
    )
    forecast({"cell": cycled(soh)})
    job = (
        "trials",
        "fleet.h5",
        "--model",
        "model.json",
        "--method",
        "coulomb,multiscale",
        "--trials",
        8,
        "-o",
        "study.h5",
    )
    kalcell(*job, "--voltage-noise", 0.005, "--reference-capacity", "cell.capacity.csv")
    text = open_report(browser, "study.h5")
    assert re.search(r"multiscale comes closest, at \S+ % of the capacity", text) and "Measured" in text
    assert "coulomb, against the undisturbed run" in text and pictures(browser)[0].startswith("Capacity, Ah")
    kalcell(*job)
    assert "the methods are not ranked" in open_report(browser, "study.h5")


def test_a_forecast_is_drawn_with_its_sisters_and_the_fleets_retirements(browser):
    lives = {f"<b>van{n}": with_knee(300 + 20 * n)[: 290 - 15 * n] for n in range(8)}
    forecast({name: cycled(soh, np.arange(len(soh)) / 2) for name, soh in lives.items()})
    text = open_report(browser, "result.h5")
    assert "The fade has sped up sharply" in text and "Packs that will reach their end of life" in text
    browser.get(Path("report.html").resolve().as_uri() + "#pack-4")
    text = text_of(browser)
    assert "From the fleet's older packs" in text and "Its nearest sisters: <b>van" in text
    assert "SOH, % against Equivalent full cycles" in pictures(browser)
