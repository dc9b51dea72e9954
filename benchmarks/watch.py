"""Whether a browser that watches a run moves its result."""

import re
import subprocess
import sys
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser

from analysis.results.schema import Result, load_result
from benchmarks._browser import chromium
from benchmarks._runs import emulate, scenario, section, table, verdict
from topologies.scenario.schema import Scenario

_MOST_MOVED = 0.01


def _cases() -> dict[str, tuple[Scenario, int]]:
    """Each with its repeats. Virtual time needs none."""
    thirty = {"time": "virtual", "draw.stations": 30, "content.size": "20MB"}
    half = {"rate_scale": 0.5, "content.size": "50MB"}
    return {
        "default at half its rates and size, real time": (scenario(half), 7),
        "default, real time": (scenario(), 7),
        "default with `adaptive`, real time": (scenario({"scheduler": "adaptive"}), 7),
        "default, virtual time": (scenario({"time": "virtual"}), 1),
        "30 stations, 20 MB, virtual time": (scenario(thirty), 1),
    }


def _watched(browser: Browser, file: Path, out: Path) -> Result:
    if not (out / "result.json").exists():
        command = [sys.executable, "-m", "testbed", "run", str(file), "--watch", "--out", str(out)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
            assert run.stderr
            page = browser.new_page(viewport={"width": 1280, "height": 800})
            page.goto(next(found[1] for line in run.stderr if (found := re.match(r"Watch at (\S+)", line))))
            run.stderr.read()
        if "done" not in page.locator(".doing").all_text_contents():
            page.wait_for_selector(".doing:text('done')")  # or it has not followed the run
        page.close()
    return load_result(out)


def _medians(results: list[Result]) -> tuple[float, float]:
    return (
        median(result.download_time_s.emulated or 0 for result in results),
        median(result.energy_j.emulated or 0 for result in results),
    )


def measure(work: Path) -> str:
    rows, worst = [], 0.0
    with chromium() as browser:
        for index, (title, (chosen, repeats)) in enumerate(_cases().items()):
            alone, watched = [], []
            for repeat in range(repeats):
                name = f"{index}-{repeat}"
                alone.append(emulate(work, name, chosen).result)
                watched.append(_watched(browser, work / f"{name}.json", work / f"{name}-watched"))
            moved = [
                seen / unseen - 1 for seen, unseen in zip(_medians(watched), _medians(alone), strict=True)
            ]
            worst = max(worst, *map(abs, moved))
            counts = [f"{sum(result.valid for result in each)} of {repeats}" for each in (alone, watched)]
            rows.append([title, f"{_medians(alone)[0]:.3f}", *(f"{each:+.2%}" for each in moved), *counts])
    return section(
        "Watching",
        "Does `--watch` move a result? Runs without it alternate with runs that headless Chromium follows, "
        "on the same cores and without a graphics card. The changes are those of the medians of all runs. "
        "Where runs are not valid even unwatched, the host has no CPU to spare for a browser.",
        table(
            ("Scenario", "Time (s)", "Change in time", "Change in energy", "Valid", "Valid, watched"), rows
        ),
        f"The target is {_MOST_MOVED:.0%} at most: {verdict(worst <= _MOST_MOVED)}. At worst {worst:.2%}.",
    )
