import base64
import csv
import itertools
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image, ImageColor

from analysis.figures import PALETTE
from analysis.report import charts, steps, tables, timeline, topology, web
from analysis.report.saved import Run, load_runs
from testbed.run.launch import write_report
from topologies.errors import InputError


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def edit_result(folder, change):
    result = json.loads((folder / "result.json").read_text("utf-8"))
    change(result)
    (folder / "result.json").write_text(json.dumps(result))


def test_a_run_writes_its_picture_page_and_data(runs):
    folder = runs / "failures"
    write_report(folder)
    result, page = Run(folder).result, Page((folder / "report.html").read_text("utf-8"))
    assert Image.open(folder / "timeline.png").width > 1000
    assert page.addresses and web.is_our_page(folder / "report.html")
    assert all(address.startswith("data:") for address in page.addresses)
    assert {"wwan-down", "kill", f"{result.download_time_s.emulated:.3f}"} <= set(page.texts)
    spans, rates = (read_csv(folder / "report" / f"{name}.csv") for name in ("timeline", "rates"))
    for station in result.stations:
        key = (station.name, "wwan_rx", "measured")
        fetched = [row for row in spans if (row["station"], row["radio"], row["kind"]) == key]
        assert sum(int(row["content_bytes"]) for row in fetched) == station.wwan_bytes
    busy = [row for row in rates if row["station"] == "sta1" and 1 < float(row["start_s"]) < 6]
    counted_bps, set_bps = (sum(int(row[key]) for row in busy) for key in ("counted_bps", "set_bps"))
    assert counted_bps == pytest.approx(set_bps, rel=0.05)
    flows = read_csv(folder / "report" / "flows.csv")
    assert ("20", "arp", "CONTROLLER:65535") in [(f["priority"], f["match"], f["actions"]) for f in flows]


def test_the_timeline_marks_failures_their_notice_and_the_new_plans(runs):
    run = Run(runs / "failures")
    marks = {}
    for artist in timeline.timeline(run).axes[0].collections:
        marks.setdefault(artist.get_label(), []).extend(path.vertices[:, 0] for path in artist.get_paths())
    assert [xs[0] for xs in marks["new plan"]] == [plan.at_s for plan in run.result.groups[0].plans[1:]]
    noticed_s = [failure.noticed_after_s for failure in run.result.failures]
    assert [max(xs) - min(xs) for xs in marks["until noticed"]] == pytest.approx(noticed_s)


def test_each_group_has_its_own_eight_steps(runs):
    run = Run(runs / "two-groups")
    for group in run.result.groups:
        taken = steps.of_group(run, group)
        assert {step.number for step in taken} == set(range(1, 9))
        assert {end for step in taken for end in step.senders if isinstance(end, str)} == set(group.stations)
        assert next(step.times_s for step in taken if step.number == 6) == [group.start_s]


@pytest.mark.parametrize("name", ["solo", "thirty"])
def test_no_label_covers_another_or_leaves_the_picture(runs, name):
    run = Run(runs / name)
    drawn = [timeline.timeline(run), timeline.rates(run), charts.energy(run), topology.draw(run)]
    for fig in [*drawn, steps.sequence_chart(run, run.result.groups[0])]:
        renderer = FigureCanvasAgg(fig).get_renderer()
        boxes = [text.get_window_extent(renderer) for text in [*fig.axes[0].texts, *fig.legends]]
        assert len(boxes) > len(run.stations)
        assert all(fig.bbox.contains(*box.min) and fig.bbox.contains(*box.max) for box in boxes)
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_shows_the_page_and_names_stay_text(runs, cproxy):
    folder = runs / "names"
    assert cproxy("report", folder).stdout.strip() == str(folder / "report.html")
    alone = shutil.copy(folder / "report.html", runs / "alone.html")
    command = [
        "chromium",
        "--headless",
        "--disable-gpu",
        "--disable-background-networking",
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
        f"--user-data-dir={runs / 'profile'}",
        "--window-size=1100,1800",
        f"--screenshot={runs / 'shot.png'}",
        "--dump-dom",
        alone.as_uri(),
    ]
    page = Page(
        subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120).stdout
    )
    markup, formula = Run(folder).stations
    assert markup.startswith("<script>")
    assert {markup, formula, "Run names"} <= set(page.texts)
    pictures = [address for address in page.addresses if not address.startswith("data:text/csv")]
    assert len(pictures) == 6
    for picture in pictures:
        svg = ElementTree.fromstring(base64.b64decode(picture.removeprefix("data:image/svg+xml;base64,")))
        assert not any(re.search("script|img", element.tag) for element in svg.iter())
    shot = Image.open(runs / "shot.png").convert("RGB")
    pixels = {colour: count for count, colour in shot.getcolors(shot.width * shot.height)}
    bar_colours = PALETTE[:2]
    assert all(pixels.get(ImageColor.getrgb(colour), 0) > 1000 for colour in bar_colours)
    assert [row["station"] for row in read_csv(folder / "report" / "stations.csv")] == [markup, f"'{formula}"]
    pdfs = {path.stem for path in (folder / "report").glob("*.pdf") if path.read_bytes().startswith(b"%PDF")}
    assert pdfs == {"timeline", "rates", "energy", "gap", "steps", "topology"}


def test_runs_side_by_side_with_one_invalid_and_one_without_its_traces(runs, cproxy):
    cproxy("report", runs / "lossy-stages", runs / "traces", "--out", runs / "both.html")
    rows = read_csv(runs / "both" / "comparison.csv")
    assert [(row["run"], row["valid"]) for row in rows] == [("lossy-stages", "False"), ("traces", "True")]
    text = "".join(Page((runs / "both.html").read_text("utf-8")).texts)
    assert text.count("This run is not valid") == text.count("The plan is not drawn") == 1


def test_runs_that_lie_in_one_folder_are_named_and_a_page_of_the_users_is_kept(runs, cproxy, monkeypatch):
    monkeypatch.setattr("analysis.report.page.write", lambda *_, **__: None)  # drawing takes seconds
    mixed = runs / "mixed"
    for name in ("solo", "stream"):
        shutil.copytree(runs / name, mixed / name)
    (mixed / "broken").mkdir()
    (mixed / "broken" / "scenario.json").touch()
    shutil.copy(Path(__file__).parents[3] / "runs" / "reference" / "report.html", mixed)
    done = cproxy("report", mixed)
    assert done.stdout == f"{mixed / 'report.html'}\n"
    heading, solo, stream, broken, wrote = done.stderr.splitlines()
    assert heading == "Gathered 3 runs:"
    assert str(mixed / "solo") in solo and "scheduler stream" in stream and "no result" in broken
    assert str(mixed / "report.html") in wrote

    (mixed / "report.html").write_text("<h1>My thesis</h1>")
    with pytest.raises(InputError, match=r"report\.html is not a page of cproxy's"):
        cproxy("report", mixed)


def test_the_user_who_typed_sudo_gets_what_was_written_and_nothing_else(runs, cproxy, monkeypatch):
    theirs = runs / "solo" / "report" / "notes.txt"
    theirs.parent.mkdir()
    theirs.touch()
    before = set(runs.rglob("*"))
    handed = []
    monkeypatch.setattr("testbed.run.folder.hand_over", handed.append)
    cproxy("report", runs / "solo")
    assert set(handed) == set(runs.rglob("*")) - before
    assert runs / "solo" / "report.html" in handed


def test_means_leave_out_invalid_runs_and_other_scenarios(runs):
    for name, time_s, valid in (("a", 1.0, True), ("b", 3.0, True), ("c", 50.0, False)):

        def change(result, time_s=time_s, valid=valid):
            result["valid"], result["download_time_s"]["emulated"] = valid, time_s
            result["scenario"]["seed"] = int(time_s)

        edit_result(shutil.copytree(runs / "solo", runs / "repeats" / name), change)
    table = tables.means(load_runs([runs / "repeats", runs / "repeats" / "a", runs / "stream"]))
    assert [row[:4] for row in table.rows] == [["a, b, c", 2, 1, 2.0]]


def test_runs_of_one_name_are_told_apart(runs):
    copy = shutil.copytree(runs / "solo", runs / "again" / "solo")
    assert [run.name for run in load_runs([runs / "solo", copy])] == ["solo", "again/solo"]


def test_bad_input_is_refused_in_a_sentence(runs, cproxy):
    shutil.rmtree(runs / "stream" / "events")
    (runs / "names" / "events" / "cproxy.jsonl").write_text("not JSON\n")
    edit_result(runs / "traces", lambda result: result.pop("groups"))
    for arguments, words in (
        ([runs / "nowhere"], "nowhere: No such file"),
        ([runs / "stream"], "events are missing"),
        ([runs / "names"], "events are damaged"),
        ([runs / "traces"], "result.json: groups"),
        ([runs / "solo", "--out", runs / "solo" / "result.json"], "choose another --out"),
    ):
        with pytest.raises(InputError, match=words):
            cproxy("report", *arguments)


def test_the_reference_run_can_be_read():
    run = Run(Path(__file__).parents[3] / "runs" / "reference")
    assert all(station.complete and run.spans(name, "wlan_tx") for name, station in run.stations.items())


def test_a_sweep_gets_its_own_page(runs, cproxy):
    cproxy(
        "sweep", "figure4", "--by", "model", "--seeds", 1, "--set", "alpha=[0, 1]", "--out", runs / "sweep"
    )
    cproxy("report", runs / "sweep", "--out", runs / "sweep.html")
    assert "Figure 4" in (runs / "sweep.html").read_text("utf-8")
    with pytest.raises(InputError, match="name it alone"):
        cproxy("report", runs / "sweep", runs / "solo")
