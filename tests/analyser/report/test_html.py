"""The HTML report, in headless Chromium."""

import hashlib
import os
import shutil
import subprocess

import pypdfium2
import pytest
from playwright.sync_api import sync_playwright

from railshark.analyser.report.catalogue import RULES
from railshark.analyser.report.formats.html.lanes import MAX_SLOTS, Lane, State
from samples.conversation import PRIMARY, SECONDARY, Conversation, write_pcapng
from samples.station import station as station_sample
from samples.telegrams import DISTURBED, OCCUPIED, VACANT, Tds
from tests.support.cases import TDS, tds_up
from tests.support.cli import run
from tests.support.paths import SAMPLES
from tests.support.reports import FAULTY, awkward, station


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--no-sandbox"] if as_root else [])


@pytest.fixture
def show(browser, tmp_path):
    """Opens a capture's report. No page may complain, or ask for anything but itself."""
    page, path, trouble = browser.new_page(), tmp_path / "report.html", []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: request.url.startswith(path.as_uri()) or trouble.append(request))

    def open_report(*arguments):
        run("check", *arguments, "-o", path)
        page.goto(path.as_uri())
        return page

    yield open_report
    page.close()
    assert trouble == []


def visible_rules(page):
    return page.locator(".finding:visible").evaluate_all("all => all.map(each => each.dataset.rule)")


def test_it_opens_with_the_verdict_and_gives_the_evidence(show):
    page = show(FAULTY)
    assert page.locator("main > section").first.text_content().split()[:2] == ["Verdict:", "fail"]
    evidence = page.inner_text("#evidence")
    for part in (
        hashlib.sha256(FAULTY.read_bytes()).hexdigest(),
        "2026-03-01 10:15:00",
        "SCI-TDS 4.1",
        "1800 ms",
    ):
        assert part in evidence
    rows = [row.split() for row in page.locator("#rules tr:has(td)").all_inner_texts()]
    results = {row[0]: " ".join(row[1:5]) for row in rows}
    assert list(results) == list(RULES)
    assert "failed" in results["repeated-telegram"]
    assert results["pdi-sequence"].startswith("passed")
    assert results["missing-element"].startswith("not exercised")


def test_filters(show):
    page = show(FAULTY)
    everything = visible_rules(page)
    page.select_option("#severity", "warning")
    assert visible_rules(page) == ["channel-loss"]
    page.select_option("#severity", "")
    page.select_option("#rule", "invalid-value")
    assert visible_rules(page) == ["invalid-value"]
    page.select_option("#rule", "")
    page.fill("#search", "g1o2")
    assert visible_rules(page) == ["wrong-identifier"]
    assert page.inner_text("#shown") == f"1 of {len(everything)} shown"
    page.click("#first a[href='#rule-channel-loss']")
    page.wait_for_selector("#rule-channel-loss")
    assert visible_rules(page) == everything


def test_a_finding_has_its_telegram_chart_and_a_filter_that_works(show, tmp_path):
    link = Conversation()
    tds_up(link)
    original = link.send(SECONDARY, TDS.status("G101", OCCUPIED))
    repeat = link.send(SECONDARY, TDS.status("G101", OCCUPIED))
    link.send(PRIMARY, TDS.close())
    capture = link.write(tmp_path / "a.pcapng")
    finding = show(capture).locator(".finding")
    assert "TVPS is in state occupied (0x02)" in finding.inner_text()
    assert finding.locator("svg g.error text").first.text_content() == str(repeat)
    assert finding.locator("svg g.related text").first.text_content() == str(original)
    assert "Close PDI" in finding.locator("svg g").last.text_content()
    command = [
        "tshark",
        "-r",
        capture,
        "-Y",
        finding.locator(".filter").inner_text(),
        "-Tfields",
        "-eframe.number",
    ]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.split() == [
        str(original),
        str(repeat),
    ]


def share(page, band, state):
    """Where a state starts and ends in a band, as shares of the time axis."""
    script = "path => { const box = path.getBBox(); return [box.x / 560, (box.x + box.width) / 560]; }"
    return page.locator(f".band:has-text('{band}') .{state}").evaluate(script)


def test_the_timelines_show_when_things_happened(show, tmp_path):
    link = Conversation()
    tds_up(link)
    link.idle(6000)
    link.send(SECONDARY, TDS.status("G101", OCCUPIED))
    link.idle(6000)
    link.send(SECONDARY, TDS.status("G101", VACANT))
    link.channels = [0]
    link.idle(6000)
    link.send(SECONDARY, TDS.status("G102", DISTURBED))
    link.idle(6000)
    page = show(link.write(tmp_path / "a.pcapng"))
    assert share(page, "G101", "occupied") == pytest.approx([0.25, 0.5], abs=0.02)
    assert share(page, "G102", "disturbed") == pytest.approx([0.75, 1], abs=0.02)
    assert share(page, "Channel 2", "lost") == pytest.approx([0.5, 1], abs=0.02)
    assert "Tmax 1800 ms, assumed" in page.text_content("[aria-label='Round-trip time against Tmax']")
    steps = page.locator("[aria-label='Sequence of the establishment'] g").all_text_contents()
    assert steps[0].endswith("RaSTA ConnReq")
    assert steps[-1].endswith("Initialisation Completed")


def test_a_section_shows_both_views(show):
    page = show(SAMPLES / "diagnostics.pcapng")
    labels = page.locator(".band text").all_text_contents()
    sci = next(label for label in labels if label.endswith("(SCI)"))
    assert labels[labels.index(sci) + 1] == sci.replace("SCI", "SDI")
    assert "named" in page.inner_text("#diagnostics")


def test_awkward_identifiers_stay_text(show, tmp_path):
    page = show(awkward(tmp_path / "a&amp;.pcapng"))
    assert page.locator("script").count() == 1
    assert page.evaluate("window.x") is None
    text = page.inner_text("body")
    for part in ("<script>x=1</script>", "<b>EIL - [/bold]&amp;", r"\x1b[31mred\x07", "a&amp;.pcapng"):
        assert part in text


def test_many_connections_are_folded_until_asked_for(show, tmp_path):
    page = show(station(tmp_path / "a.pcapng", 10))
    assert page.locator(".connection[open]").get_attribute("id") == "connection-10"
    page.click("#connections button")
    assert page.locator(".connection[open]").count() == 10


def test_it_prints_on_a4_with_every_finding(show):
    page = show(FAULTY)
    page.select_option("#severity", "warning")
    document = pypdfium2.PdfDocument(page.pdf(prefer_css_page_size=True))
    assert document[0].get_size() == pytest.approx((595, 842), abs=2)
    text = "".join(sheet.get_textpage().get_text_bounded() for sheet in document)
    assert text.count("Wireshark filter") == page.locator(".finding").count()
    assert "Signature" in text


def test_a_station_full_of_faults_stays_small(tmp_path):
    frames = []
    for number in range(260):
        link, tds = (
            Conversation(ids=(1, 100 + number), host=2 + number % 250, channels=1),
            Tds(secondary=f"T{number}"),
        )
        link.connect()
        link.establish(tds, [tds.status(f"G{number}-{section}", VACANT) for section in range(8)])
        for section in range(4):
            link.heartbeat(PRIMARY)
            link.send(SECONDARY, tds.status(f"G{number}-{section}", VACANT))
            link.send(SECONDARY, tds.status(f"G{number}-{section + 4}", 9))
        frames += link.frames
    link.frames = sorted(frames, key=lambda frame: frame[0])
    html = run("check", link.write(tmp_path / "a.pcapng"), "--format", "html").stdout
    assert len(html.encode()) < 7_000_000
    assert "Only 200 connections are shown in detail" in html
    assert "20 of 1,040 are listed" in html


def test_the_first_page_of_a_hundred_controllers_tells_a_manager_enough(show, tmp_path):
    capture = write_pcapng(tmp_path / "a.pcapng", station_sample(100))
    page = show(capture, "--site", SAMPLES / "station.toml")
    sheet = pypdfium2.PdfDocument(page.pdf(prefer_css_page_size=True, page_ranges="1"))[0]
    text = " ".join(sheet.get_textpage().get_text_bounded().split())
    wanted = ("Nordheim", "FAIL", "Scope:", "(100%)", "To fix first", "G4O1", "repeated-telegram", "P04")
    places = [text.index(words) for words in wanted]
    assert places == sorted(places)
    assert page.locator("#first li").count() == 3
    assert page.locator("#first li").last.bounding_box()["y"] < page.viewport_size["height"]
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    assert page.locator("#waived .finding").first.inner_text().startswith("waived error")


def test_a_short_disturbance_survives_a_long_day():
    second, lane = 10**9, Lane(0)
    for minute in range(24 * 60):
        lane.enter(minute * 60 * second, State.DISTURBED if minute == 720 else State.OCCUPIED)
        lane.enter(minute * 60 * second + 1000, State.VACANT)
    spans = list(lane.spans(86_400 * second))
    assert len(spans) < MAX_SLOTS
    ((start, end),) = [(start, end) for start, end, state in spans if state is State.DISTURBED]
    assert start <= 43_200 * second <= end < start + 200 * second
