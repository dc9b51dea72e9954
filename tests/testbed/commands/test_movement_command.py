import json
import re
from pathlib import Path

import pytest

MANUAL = Path(__file__).parents[3] / "docs/movement-files.md"


def test_the_manual_shows_what_the_command_prints(cproxy, tmp_path):
    sample, command, shown = re.search(
        r"```text\n(.*?)```.*?```console\n\$ cproxy (.*?)\n(.*?)```", MANUAL.read_text(), re.DOTALL
    ).groups()
    (tmp_path / "campus.movements").write_text(sample)
    printed = cproxy(*command.split())
    assert printed.out + printed.err == shown
    assert (tmp_path / "campus.png").read_bytes().startswith(b"\x89PNG")


def test_json_stays_apart_from_the_notes(cproxy, tmp_path):
    (tmp_path / "walk").write_text("0 0\n3 4\n")
    printed = cproxy("movement", "walk", "--json")
    note = "the file has no times, so its rows count as one a second"
    assert json.loads(printed.out) == {
        "format": "mininet-wifi",
        "nodes": 1,
        "duration_s": 1,
        "distance_m": 5,
        "origin": None,
        "tracks": [{"name": "0", "start_s": 0, "end_s": 1, "distance_m": 5}],
        "notes": [note],
    }
    assert printed.err == f"note: {note}\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("nodes", [1, 2, 30])
def test_any_number_of_nodes_is_drawn_with_plain_names(cproxy, tmp_path, nodes):
    cars = "".join(f'<vehicle id="_$a^$ 車&#x9b;{n}" x="{200 + n}" y="0"/>' for n in range(nodes))
    (tmp_path / "cars").write_text(f'<fcd-export><timestep time="0">{cars}</timestep></fcd-export>')
    printed = cproxy("movement", "cars", "--plot", "cars.svg")
    assert "_$a^$ 車?0" in printed.out
    assert ">_$a^$ 車?0<" in (tmp_path / "cars.svg").read_text()
    assert ("--json lists them all" in printed.out) == (nodes > 10)


def test_a_bad_file_is_one_line_and_no_plot(cproxy, tmp_path):
    (tmp_path / "page.gpx").write_text("<html/>")
    printed = cproxy("movement", "page.gpx", "--plot", "page.png", status=2)
    assert re.fullmatch("error: page.gpx, line 1: .*\n", printed.err)
    assert not (tmp_path / "page.png").exists()
