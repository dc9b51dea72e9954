"""Measure, and rewrite docs/benchmarks.md: `sudo .venv/bin/python -m benchmarks [SECTION ...]`."""

import argparse
import importlib
import os
import platform
import re
import shutil
import sys
import time
from pathlib import Path

from benchmarks._runs import require_same_code
from testbed.run import folder

_SECTIONS = (
    "virtual",
    "fidelity",
    "wifi",
    "radio",
    "corrected",
    "combinations",
    "corners",
    "adaptive",
    "pace",
    "draws",
    "placement",
    "steady",
    "channels",
    "loss",
    "recovery",
    "peers",
    "watch",
    "scale",
    "scheduling",
    "reading",
)
_PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
# From a heading to the line that names its section.
_SECTION = re.compile(r"^## .*?^\*Section `(?P<name>\w+)`.*?\n", re.MULTILINE | re.DOTALL)
_HEAD = """\
# Benchmarks

This page has the testbed's measured figures: how close it comes to the paper's model, how far it scales, and
how it compares with other tools. A *target* is a goal that we set for a figure. [Terms](terms.md) explains
the other words.

- An *error* is the emulated figure divided by the model's, minus one. A negative one is below the model.
- *Wall time* is how long you wait for the command. Machines differ, so compare wall times only within one
  section.
- A run is on the backend `veth` in real time, unless its section says otherwise.
- Energy is measured radio-on time, multiplied by the paper's powers.

`sudo .venv/bin/python -m benchmarks` writes this page, in about seven hours. To redo only some
sections, add their names, which stand at their ends. Run it with nothing else going on. The first eleven
sections need the guest kernel, and the first six and `placement` Mininet-WiFi. The sections `loss` and
`peers` need Debian's `uftp`, `udpcast` and `aria2`, and `watch` needs the guest kernel and Chromium.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(_SECTIONS))
    parser.add_argument("--work", type=Path, default=Path("runs/benchmarks"), help="where the runs go")
    parser.add_argument("--resume", action="store_true", help="keep the runs that an earlier try finished")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(_SECTIONS):
        parser.error(f"there is no section {unknown.pop()}; choose from {', '.join(_SECTIONS)}")
    for name in options.sections or _SECTIONS:
        work = options.work.absolute() / name
        began_s = time.monotonic()
        if not options.resume:
            shutil.rmtree(work, ignore_errors=True)
        folder.make(work)
        require_same_code(work)
        text = importlib.import_module(f"benchmarks.{name}").measure(work).strip()
        require_same_code(work)  # the files may have been edited meanwhile
        machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
        _replace(name, f"{text}\n\n*Section `{name}`: {time.strftime('%Y-%m-%d')}, {machine}.*\n")
        print(f"{text}\n\n{name} took {time.monotonic() - began_s:.0f} s", file=sys.stderr)


def _replace(name: str, text: str) -> None:
    page = _PAGE.read_text(encoding="utf-8") if _PAGE.exists() else ""
    sections = {found["name"]: found[0] for found in _SECTION.finditer(page)}
    sections[name] = text
    in_order = [sections[key] for key in _SECTIONS if key in sections]
    _PAGE.write_text("\n".join([_HEAD, *in_order]), encoding="utf-8")


if __name__ == "__main__":
    main()
