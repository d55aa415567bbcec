"""The report's numbers and drawings, and the page in a real browser."""

import base64
import dataclasses
import re
import zlib
from xml.etree import ElementTree

import numpy as np
import pytest

import tapwright
from tapwright.gen.figures import Curve, Picture, Plot
from tapwright.gen.loss.assessment import Overlay
from tapwright.gen.scene.measurements import SceneResult
from tapwright.reporting.highlights import Noise
from tapwright.reporting.page import drawn, report_page
from tapwright.reporting.svg.axes import ticks
from tapwright.reporting.svg.diagram import draw_diagram
from tapwright.reporting.svg.plots import thinned
from tapwright.reporting.wording import number, numbers, quantity

from support.browser import chromium
from support.front_door import SMALL

X = np.linspace(0, 100, 1001)


def ramp(slope, label=""):
    return Plot("ramp", "Ramp", "Time", "Level", (Curve(label, X, slope * X),), y_range=(0, 300))


def bright_corner():
    """Rows are given from the top down; the bright cell is at x = 30, y = 1."""
    values = np.array([[0.0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 42]])
    return Picture("map", "Map", "Doppler", "Range", np.arange(4) * 10.0, np.array([3.0, 2, 1]), values)


@pytest.fixture(scope="module")
def designed():
    return tapwright.design(SMALL)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (88.8046, "dB", "88.80 dB"),
        (-0.036349, "dB", "−0.0363 dB"),
        (3e-13, "dB", "0 dB"),
        (float("inf"), "dB", "∞ dB"),
        (601283.5, "Hz", "601.3 kHz"),
        (2.4e-6, "s", "2.400 µs"),
        (1.2345e-7, "", "1.23e−7"),
        (2**70 + 1, "", "1,180,591,620,717,411,303,425"),
    ],
)
def test_quantities(value, unit, text):
    assert quantity(value, unit) == text


def test_numbers_side_by_side_share_their_decimal_places():
    assert numbers([1.8, 0.491, None, "n/a", 2]) == ["1.800", "0.491", "–", "n/a", "2.000"]
    assert numbers([8, 10.0]) == ["8", "10"]
    assert number(float("nan")) == "–"


def test_ticks_are_round_and_distinct():
    assert [label for _, label in ticks(-0.05, 0.05, 6)] == ["−0.04", "−0.02", "0", "0.02", "0.04"]
    assert [label for _, label in ticks(0, 2.1, 9, whole=True)] == ["0", "1", "2"]
    assert [label for _, label in ticks(0, 1.6e-5, 4)] == ["0", "5e−6", "1e−5", "1.5e−5"]


def test_thinning_keeps_a_lone_peak_a_lone_null_and_a_gap():
    y = np.zeros(100_001)
    y[[777, 54_321, 90_000]] = 5, -90, np.nan
    x, kept = thinned(np.arange(len(y), dtype=float), y, 500)
    assert len(x) < 800
    assert {0, 777, 54_321, 90_000, 100_000} <= set(x)
    assert (np.nanmin(kept), np.nanmax(kept)) == (-90, 5)


@pytest.mark.parametrize("y", [[], [3.0], [0.0, 0.0], [np.nan, np.inf], [-np.inf, 1e300, 2.0]])
@pytest.mark.parametrize("style", ["line", "stem", "points"])
def test_degenerate_curves_still_draw(y, style):
    curve = Curve("", np.arange(len(y), dtype=float), np.array(y))
    _, svg = drawn(Plot("key", "Title", "x", "y", (curve,), style))
    assert not re.search(
        r"nan|inf\b", " ".join(str(each.attrib) for each in ElementTree.fromstring(svg).iter())
    )


def test_a_picture_has_its_lowest_row_at_the_bottom():
    png = base64.b64decode(re.search(r'base64,([^"]*)', drawn(bright_corner())[1])[1])
    pixels = zlib.decompressobj().decompress(png.partition(b"IDAT")[2])
    assert list(pixels) == [0] * 14 + [255]  # three rows of a filter byte and four cells


def test_the_budget_divides_the_error_s_power():
    assert Noise(True, 0, 60, 70).coefficient_share == pytest.approx(10 / 11)
    assert Noise(True, 0, np.inf, 70).coefficient_share == pytest.approx(0)
    assert Noise(True, np.inf, np.inf, np.inf).coefficient_share is None


def test_the_diagram_has_the_word_on_each_wire(designed):
    texts = [each.text for each in ElementTree.fromstring(draw_diagram(designed.manifest.datapath)).iter()]
    # The taps' magnitudes sum to 768, and 768 · 2048 needs 22 bits with its sign.
    widths = [text for text in texts if text and re.match(r"\d+ bits", text)]
    assert widths == ["12 bits", "12 bits", "22 bits", "22 bits", "14 bits", "14 bits", "10 bits, Q1.9"]
    assert "drops 8 bits" in texts


def test_text_from_a_user_stays_text(designed):
    text = '</metadata></svg><b id="mine">&'
    plot = dataclasses.replace(ramp(1, text), title=text, x_label=text)
    assessment = dataclasses.replace(
        designed.assessment, notes=(text,), warnings=(text,), plots=(Overlay("key", None, None, plot),)
    )
    result = dataclasses.replace(designed, assessment=assessment)
    for page in (report_page(result), result._repr_html_()):
        assert "<b id=" not in page
        assert "&lt;b id=" in page


def test_a_notebook_gets_a_table_and_a_plot_and_no_script(designed):
    view = ElementTree.fromstring(designed._repr_html_().replace("<br>", "<br/>"))
    assert view.findall(".//td")
    assert view.findall(".//*[@class='trace']")
    assert not view.findall(".//script")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as page:
        yield page


def box(page, selector):
    return page.evaluate(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")


@pytest.mark.browser
def test_a_real_report_loads_alone_and_answers_on_its_first_screen(browser, tmp_path):
    report = tapwright.run(SMALL, tmp_path, samples=2000).folder / "report.html"
    for scripts in (False, True):
        browser.open(report, 1280, 720, scripts)
        assert browser.complaints == []
        requests = [event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")]
        assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
        assert box(browser, ".answers")["bottom"] < box(browser, "figure")["bottom"] <= 720
        assert box(browser, ".trace path")["width"] > 400
    assert browser.evaluate("verdict.textContent") == "PASS"
    assert 1 <= len(re.findall(rb"/Type\s*/Page\b", browser.pdf())) <= 5
    browser.open(report, 400)
    assert browser.evaluate("document.documentElement.scrollWidth") == 400


@pytest.mark.browser
def test_plots_give_values_zoom_and_hide_curves(browser, designed, tmp_path):
    assessment = dataclasses.replace(designed.assessment, plots=(Overlay("ramp", ramp(2), None, ramp(3)),))
    result = dataclasses.replace(designed, assessment=assessment, scene=SceneResult((), (bright_corner(),)))
    (tmp_path / "report.html").write_text(report_page(result), encoding="utf-8")
    browser.open(tmp_path / "report.html", height=4000)

    def at(section, across, up):
        frame = box(browser, f"{section} .data + rect")
        return frame["left"] + across * frame["width"], frame["bottom"] - up * frame["height"]

    def readings(section, across, up):
        browser.mouse("Moved", *at(section, across, up))
        return browser.evaluate(
            f"[...document.querySelectorAll('{section} .tip b')].map(b => +b.textContent)"
        )

    def click(x, y, clicks=1):
        browser.mouse("Pressed", x, y, clicks)
        browser.mouse("Released", x, y, clicks)

    labels = "[...document.querySelectorAll('#response .grid text')].map(text => text.textContent)"
    as_written = browser.evaluate(labels)
    assert readings("#response", 0.25, 0.5) == pytest.approx([25, 50, 75], abs=0.5)

    browser.mouse("Pressed", *at("#response", 0.4, 0.5))
    browser.mouse("Released", *at("#response", 0.6, 0.5))
    assert readings("#response", 0.25, 0.5) == pytest.approx([45, 90, 135], abs=0.5)
    assert "42" in browser.evaluate(labels)

    entry = box(browser, "#response .entry text")
    click(entry["left"] + 5, entry["top"] + 5)
    assert readings("#response", 0.25, 0.5) == pytest.approx([45, 135], abs=0.5)

    click(*at("#response", 0.5, 0.5), clicks=2)
    assert browser.evaluate(labels) == as_written

    assert readings("#scene", 0.9, 0.1) == [30, 1, 42]
    assert readings("#scene", 0.9, 0.9) == [30, 3, 0]
    assert browser.complaints == []
