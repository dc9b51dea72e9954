"""The replay's frames from scripted events, and its page in a real browser."""

import itertools
import json
import random
import shutil
from pathlib import Path

import pytest
from browsing import page_in_chromium

from analysis.report.replay import saved, stage
from analysis.report.replay.frames import Frames
from analysis.report.replay.live import Live
from analysis.report.saved import Run
from protocol.sets import Blocks
from testbed.run.launch import write_report
from topologies.scenario.loading import load_scenario

REFERENCE = Path(__file__).parents[3] / "runs" / "reference"


def frames_of(*events, until_s=2.0):
    frames = Frames(stage.of_run(load_scenario("lab"), {"content": 10**6}), start_s=0.0, step_s=0.5)
    frames.add({"source": "testbed", **event} for event in events)
    return frames.take(until_s)


def gained(frames, radio, phone):
    runs = [run for frame in frames for run in frame.get(radio, {}).get(phone, [])]
    return [block for first, stop in runs for block in range(first, stop)]


def radio(source, name, start_s, t_s, size_bytes):
    return {
        "event": "radio",
        "source": source,
        "radio": name,
        "start_s": start_s,
        "t_s": t_s,
        "bytes": size_bytes,
    }


def test_bytes_become_rates_and_the_busiest_sender_has_the_turn():
    frames = frames_of(
        radio("sta1", "wwan_rx", 0.25, 1.0, 750_000),
        radio("sta2", "wlan_tx", 0.0, 0.6, 600_000),
        radio("sta3", "wlan_tx", 0.6, 1.0, 400_000),
    )
    assert [frame.get("wwan_rx") for frame in frames[:3]] == [{0: 4.0}, {0: 8.0}, None]
    assert [frame.get("turns") for frame in frames[:3]] == [[1], [2], None]


def test_a_phone_shows_its_gravest_fault_until_that_is_mended():
    actions = ["wlan-down", "wwan-down", "wwan-up", "wlan-up"]
    frames = frames_of(
        *(
            {"event": "applied", "t_s": n / 2, "action": action, "station": "sta2"}
            for n, action in enumerate(actions)
        )
    )
    assert [frame["faults"][1] for frame in frames[:4]] == ["no WLAN", "no WWAN", "no WLAN", ""]
    assert frames[0]["notes"] == ["Event: wlan-down sta2"]


@pytest.mark.parametrize("seed", range(20))
def test_every_block_comes_once_however_late_its_event_is(seed):
    rng = random.Random(seed)
    frames = Frames(
        stage.of_run(load_scenario("lab"), {"content": 10**6}), start_s=0.0, step_s=rng.uniform(0.01, 1)
    )
    blocks, taken = rng.sample(range(200), 200), []
    for first in range(0, 200, 20):
        start_s, batch = rng.uniform(-1, 5), str(Blocks.of(*blocks[first : first + 20]))
        times = {"start_s": start_s, "t_s": start_s + rng.choice([0, rng.random()])}
        frames.add([{"event": "blocks", "source": "sta1", "wwan": batch, "wlan": "", **times}])
        taken += frames.take(rng.uniform(0, 5))
    assert sorted(gained(taken + frames.take(10), "wwan", 0)) == list(range(200))


def test_a_real_runs_blocks_add_up_to_its_bytes_saved_and_live():
    run = Run(REFERENCE)
    film, live = saved.of_run(run), Live(REFERENCE, run.result.scenario)
    live.update()
    assert film["knows_blocks"]
    for frames, (number, station) in itertools.product(
        [film["frames"], live.frames], enumerate(run.result.stations)
    ):
        fetched, heard = (gained(frames, name, number) for name in ("wwan", "wlan"))
        count = film["phones"][number]["blocks"]
        assert sorted(fetched + heard) == list(range(count))
        assert len(fetched) / count == pytest.approx(station.wwan_bytes / run.result.content.bytes, abs=0.01)
    edge_bytes = (
        sum(frame.get("wires", {}).get("edge", 0) for frame in film["frames"]) * film["step_s"] * 1e6 / 8
    )
    assert edge_bytes == pytest.approx(run.result.from_request.wwan_bytes, rel=0.1)


def open_report(page, folder):
    write_report(folder)
    alone = shutil.copy(folder / "report.html", folder.parent / "alone.html")
    page.context.set_offline(True)
    page.goto(alone.as_uri())


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def test_the_controls_play_pause_and_slide_through_failures(runs):
    with page_in_chromium() as page:
        open_report(page, runs / "failures")
        slider, button = page.locator(".slider"), page.locator(".play")
        slider.fill("0")
        assert texts(page, ".doing") == ["0%"] * 5
        button.click()
        page.wait_for_function("() => document.querySelector('.slider').value > 5")
        button.click()
        paused_at = slider.input_value()
        page.wait_for_timeout(200)
        assert (slider.input_value(), button.text_content()) == (paused_at, "Play")

        turns, notes = set(), set()
        for position in range(0, 301, 10):
            slider.fill(str(position))
            turns.update(texts(page, ".turn"))
            notes.update(texts(page, ".note-line"))
        assert {"Turn: sta1", "Turn: sta4", "Turn: sta5"} <= turns and "Event: kill sta2" in notes
        assert any(note.startswith("Schedule (station-down)") for note in notes)
        slider.fill(slider.get_attribute("max"))
        assert texts(page, ".doing") == ["done", "dead", "no WWAN", "done", "done"]


def test_thirty_stations_are_legible_and_none_covers_another(runs):
    with page_in_chromium() as page:
        open_report(page, runs / "thirty")
        page.locator(".enlarge").click()
        page.wait_for_function("() => document.fullscreenElement")
        for kind in (".phone > rect:first-of-type", ".phone text", ".row .name"):
            boxes = [label.bounding_box() for label in page.locator(kind).all()]
            assert len(boxes) == 30 and min(box["height"] for box in boxes) >= 14  # pixels of 800
            for one, other in itertools.combinations(boxes, 2):
                assert (
                    abs(one["x"] - other["x"]) > 0.9 * one["width"]
                    or abs(one["y"] - other["y"]) > 0.9 * one["height"]
                )


def test_phones_move_and_names_stay_text(runs):
    folder = runs / "names"
    run = Run(folder)
    markup, formula = run.stations
    with (folder / "events/testbed.jsonl").open("a") as events:
        for t_s, east_m in ((0, 0), (run.result.clock_s, 100)):
            print(
                json.dumps({"t_s": t_s, "event": "places", "rows": [[markup, east_m, 0], [formula, 50, 20]]}),
                file=events,
            )
    with page_in_chromium() as page:
        open_report(page, folder)
        assert texts(page, ".row title") == [markup, formula]
        assert page.locator("script").count() == 2  # the frames, and the player
        sides = []
        for position in ("0", "300"):
            page.locator(".slider").fill(position)
            mover, stayer = (phone.bounding_box()["x"] for phone in page.locator(".phone").all())
            sides.append(mover < stayer)
        assert sides == [True, False]
