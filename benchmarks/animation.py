"""Films a run's replay as a GIF: `python -m benchmarks.animation RUN_DIR docs/replay.gif`."""

import argparse
import io
from pathlib import Path

from PIL import Image

from benchmarks._browser import chromium

_EVERY = 3  # of the replay's frames
_PICTURE_MS = 100
_LAST_PICTURE_MS = 2000
_COLOURS = 128


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("gif", type=Path)
    options = parser.parse_args()
    pictures = []
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 912, "height": 800})
        page.goto((options.run / "report.html").absolute().as_uri())
        slider = page.locator(".slider")
        last = int(slider.get_attribute("max") or 0)
        for position in [*range(0, last, _EVERY), last]:
            slider.fill(str(position))
            pictures.append(Image.open(io.BytesIO(page.locator(".replay svg").screenshot())).convert("RGB"))
    # One palette for all, so that a picture is saved as its difference from the one before.
    palette = pictures[len(pictures) * 2 // 3].quantize(_COLOURS, method=Image.Quantize.MAXCOVERAGE)
    first, *others = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    durations_ms = [_PICTURE_MS] * len(others) + [_LAST_PICTURE_MS]
    first.save(options.gif, save_all=True, append_images=others, duration=durations_ms, loop=0)


if __name__ == "__main__":
    main()
