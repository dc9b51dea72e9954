import gzip
import math
import os
import random
from itertools import accumulate, pairwise
from pathlib import Path

import pytest

from topologies.errors import InputError
from topologies.links.movement import Track
from topologies.readers import movements
from topologies.readers.movements import points, read_movement
from topologies.readers.options import Options
from topologies.scenario.recordings import movement_in

DEGREE_M = 6_371_000 * math.pi / 180
START = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n"


def at(time, command, node=0):
    return f'$ns_ at {time} "$node_({node}) {command}"\n'


def fcd(*steps, header=""):
    body = "".join(f'<timestep time="{time}">{inside}</timestep>\n' for time, inside in steps)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{header}<fcd-export>\n{body}</fcd-export>\n'


def car(x, y, name="a", kind="vehicle"):
    return f'<{kind} id="{name}" x="{x}" y="{y}"/>'


def gpx(*parts, version="1/1"):
    root = f'<gpx xmlns="http://www.topografix.com/GPX/{version}">'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{root}\n{"".join(parts)}</gpx>\n'


def trk(*points, name=""):
    return f"<trk><name>{name}</name><trkseg>{''.join(points)}</trkseg></trk>"


def fix(lat, lon, clock=None):
    time = f"<time>2024-05-01T{clock}</time>" if clock else ""
    return f'<trkpt lat="{lat}" lon="{lon}"><ele>{lat * 1e5}</ele>{time}</trkpt>\n'


SAMPLES = {  # each goes 5 m in a second
    "ns-2": START + at(0, "setdest 3 4 5"),
    "bonnmotion": "0.0 0.0 0.0 1.0 3.0 4.0\n",
    "bonnmotion indented": "\t0\t0\t0\t1\t3\t4\n",
    "mininet-wifi": "0 0\n3 4\n",
    "sumo-fcd": fcd((0, car(0, 0, "é")), (1, car(3, 4, "é"))),
    "sumo-fcd csv": "timestep_time;vehicle_id;vehicle_x;vehicle_y\n0;é;1.000;1.000\n1;é;4.000;5.000\n2;;;\n",
    "sumo-fcd days": "vehicle_id;timestep_time;vehicle_x;vehicle_y\né;23:59:59;0;0\né;1:00:00:00;3;4\n",
    "gpx": gpx(trk(fix(0, 0, "10:00:00Z"), fix(5 / DEGREE_M, 0, "10:00:01Z"), name="é")),
}
SAVED = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "bom": lambda text: text.encode("utf-8-sig"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "utf-16 in gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "fence": lambda text: f"Here it is:\n\n```text\n{text}```\n".encode(),
    "empty lines": lambda text: f"\n\n{text}\n\n".encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / f"moves{len(list(tmp_path.iterdir()))}"  # the name tells nothing of the format
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_movement(path, Options(), **options)

    return read


def noted(movement, words):
    return any(words in note for note in movement.notes)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("kind", SAMPLES)
def test_each_format_however_it_was_saved(read, kind, saved):
    movement = read(SAVED[saved](SAMPLES[kind]))
    assert (movement.format, movement.duration_s, movement.distance_m) == (
        kind.split()[0],
        1,
        pytest.approx(5),
    )
    assert list(movement.tracks) == ["é" if "é" in SAMPLES[kind] else "0"]


@pytest.mark.skipif("CPROXY_MOVEMENTS" not in os.environ, reason="CPROXY_MOVEMENTS names no folder")
@pytest.mark.parametrize(
    ("name", "nodes", "duration_s", "distance_m"),
    [  # from the repositories of ns-3, BonnMotion, SUMO, gpxpy and Mininet-WiFi
        ("default.ns_movements", 2, 100, 10014.7),
        ("rwp_10.movements.gz", 10, 600, 4880.2),
        ("persons.fcd.xml", 10, 29, 387.9),
        ("around-visnjan-with-car.gpx", 1, 514, 2733.2),
        ("node1.dat", 1, 49, 69.3),
    ],
)
def test_real_files(name, nodes, duration_s, distance_m):
    movement = read_movement(Path(os.environ["CPROXY_MOVEMENTS"], name), Options())
    figures = len(movement.tracks), movement.duration_s, movement.distance_m
    assert figures == pytest.approx((nodes, duration_s, distance_m), abs=0.05)


@pytest.mark.parametrize(
    ("moves", "times_s", "points_m"),
    [
        (at(2, "setdest 10 0 5"), (0, 2, 4), ((0, 0), (0, 0), (10, 0))),
        (at(0, "setdest 10 0 1") + at(4, "setdest 4 3 1"), (0, 4, 7), ((0, 0), (4, 0), (4, 3))),
        (at(4, "setdest 4 3 1") + at(0, "setdest 10 0 1"), (0, 4, 7), ((0, 0), (4, 0), (4, 3))),
        (at(0, "setdest 10 0 1") + at(4, "setdest 10 0 0"), (0, 4), ((0, 0), (4, 0))),
        (at(5, "set X_ 3") + at(5, "set Y_ 4"), (0, 5, 5), ((0, 0), (0, 0), (3, 4))),
        (at(0, "setdest 10 0 1") + at(2, "set Y_ 4"), (0, 2, 2), ((0, 0), (2, 0), (2, 4))),
        (at(0, "setdest 10 0 99 5"), (0, 2), ((0, 0), (10, 0))),
        ("# " + at(0, "setdest 1 1 1") + '$ns_ at 1 "$god_ set-dist 0 1 2"\n', (0,), ((0, 0),)),
    ],
    ids=["wait", "cut short", "unordered", "stop", "jump", "jump on the way", "height", "no move"],
)
def test_ns2_commands(read, moves, times_s, points_m):
    assert read(START + moves).tracks == read(moves + START).tracks == {"0": Track(times_s, points_m)}


def test_ns2_nodes_go_by_number_and_start_at_0_unless_placed(read):
    movement = read(at(0, "setdest 3 4 1", node=10) + at(3, "set X_ 7", node=2) + at(3, "set Y_ 8", node=2))
    assert list(movement.tracks) == ["2", "10"]
    assert (movement.tracks["2"].points_m[0], movement.distance_m) == ((7, 8), 5)
    assert noted(movement, "start position")


def test_bonnmotion_with_heights_a_pause_and_a_node_that_stands(read):
    movement = read("#3D\n10 0 0 9 12 0 0 9 14 3 4 0\n10 1.0E-4 5 0\n")
    assert movement.tracks == {
        "0": Track((0, 2, 4), ((0, 0), (0, 0), (3, 4))),
        "1": Track((0,), ((1e-4, 5),)),
    }
    assert movement.notes == ("heights are left out",)


@pytest.mark.parametrize("text", ["x,y\n0.5,0\n3.5,4\n", "0,5;0\n3,5;4\n", "0.5\t0\n3.5\t4\n"])
def test_a_replay_file_from_a_spreadsheet(read, text):
    assert read(text).tracks == {"0": Track((0, 1), ((0.5, 0), (3.5, 4)))}


@pytest.mark.parametrize("text", ["0 0\n3 4", START.rstrip()])
def test_a_last_number_that_may_be_cut_is_noted(read, text):
    assert noted(read(text), "cut short")


def test_sumo_nodes_come_go_and_ride(read):
    bus = '<vehicle id="a" x="-200" y="0"><person id="a"/></vehicle>'
    box = car(1, 1, "box", "container")
    movement = read(fcd(("0:00:58", ""), ("0:00:59", bus), ("0:01:00", box), (62, car(-203, 4)), (99, "")))
    assert movement.tracks == {
        "a": Track((0, 3), ((-200, 0), (-203, 4))),
        "a-2": Track((0,), ((-200, 0),)),
        "box": Track((1,), ((1, 1),)),
    }
    assert noted(movement, "missing from some time steps") and noted(movement, "appears late")


@pytest.mark.parametrize("header", ["", '<!-- <fcd-output.geo value="true"/> -->'])
def test_sumo_in_degrees_is_told_by_its_speeds(read, header):
    degrees = read(fcd((0, car(13, 60)), (1, car(13.0002, 60)), header=header))
    assert (degrees.origin, degrees.distance_m) == ((60, 13), pytest.approx(DEGREE_M / 1e4))
    assert noted(degrees, "longitude and latitude")
    metres = read(fcd((0, car(13, 60)), (1, car(14, 60)), header=header))
    assert (metres.origin, metres.distance_m, metres.notes) == (None, 1, ())


@pytest.mark.parametrize("version", ["1/0", "1/1"])
def test_gpx_times_are_those_of_the_track_points(read, version):
    others = '<time>2001-01-01T00:00:00Z</time><wpt lat="1" lon="1"><time>2002-01-01T00:00:00Z</time></wpt>'
    clocks = ["10:00:00Z", "12:00:00.1+02:00", "10:00:00.1", None, "10:00:04.1Z"]
    movement = read(gpx(others, trk(*(fix(0, 0, clock) for clock in clocks)), version=version))
    assert movement.tracks["0"].times_s == (0, 0.1, 0.1, 2.1, 4.1)
    assert all(noted(movement, words) for words in ("waypoints", "UTC", "without a time"))


def test_a_gpx_extension_needs_no_declared_prefix(read):
    text = gpx(trk(fix(0, 0), fix(0, 1).replace("<ele>", "<extensions><tpx:hr/></extensions><ele>")))
    assert read(text).distance_m == pytest.approx(DEGREE_M)
    with pytest.raises(InputError, match="not valid XML"):
        read(text.replace("</trk>", ""))


def test_gpx_tracks_get_unique_names_and_a_point_a_second_without_times(read):
    tracks = [trk(fix(0, 0), fix(0, 1), name=name) for name in ("ride", "ride", "ride-2", "")]
    movement = read(gpx(*tracks, trk()))
    assert (list(movement.tracks), movement.duration_s) == (["ride", "ride-3", "ride-2", "3"], 1)
    assert noted(movement, "no times") and noted(movement, "without points")


def test_degrees_become_metres_east_and_north_even_across_the_date_line(read):
    text = gpx(trk(fix(0, 179.999), fix(0, -179.999), fix(0.001, -179.999)))
    step_m = DEGREE_M / 1000
    assert read(text).tracks["0"].points_m[-1] == pytest.approx((2 * step_m, step_m))
    moved = read(text, origin=(0, 180))
    assert moved.tracks["0"].points_m[0] == pytest.approx((-step_m, 0), abs=1e-6)
    assert (moved.origin, moved.distance_m) == ((0, 180), pytest.approx(3 * step_m))
    assert read(SAMPLES["ns-2"], origin=(0, 180)).origin is None


REFUSED = [
    ("# nothing\n", "is empty"),
    ("model=RandomWaypoint\n", "no known format"),
    (b"\x00\x01\x02", "not text"),
    (gzip.compress(b"0 0\n3 4\n")[:-5], "damaged or cut short"),
    (gzip.compress(b" " * 21 * 10**6), "larger than the limit of 20MB"),
    ("0 0 0 1 3 4\n0 0 0 1 3\n", "line 2: a BonnMotion row"),
    ("0 0 0 5 1 1 4 2 2\n", "line 1: a node's time falls"),
    ("0 0 0 1 NaN 4\n", "line 1: 'NaN'"),
    ("0 0 0 1 1e300 4\n", "line 1: a time or place is beyond"),
    ("0 5 5\n1 6 6\n", "line 2: rows of 3 numbers can be read in several ways"),
    ("0 0\n3\n", "line 2: the empty cell"),
    (START + '$ns_ at 0 "$node_(0) setdest 3 4 5', "line 3: .* is no valid"),
    (START + at(0, "setdest 3 inf 5"), "line 3: .* is no valid"),
    (START + at(0, "setdest 3 4 -5"), "line 3: .* is no valid"),
    (START + at(0, "setdest 3 4 1e-320"), "line 3: a time or place is beyond"),
    (f"```\n{START}```\n{at(0, 'setdest 3 4 5')}", "outside the Markdown fence"),
    ("<!DOCTYPE html>\n<html><body/></html>", "line 2: this XML is <html>"),
    ("<gpx>\n<trk></gpx>", "line 2: this is not valid XML"),
    (SAMPLES["sumo-fcd"][:-20], "line 4: this is not valid XML"),
    ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "DTDs and their entities are not read"),
    ('<!DOCTYPE gpx SYSTEM "other.dtd"><gpx/>', "DTDs and their entities are not read"),
    ("<gpx>" + "<a>" * 300, "not valid XML.*depth"),
    (fcd((0, "")), "holds no positions"),
    (fcd((0, '<vehicle id="a" speed="1"/>')), "line 3: expected a number as x"),
    (fcd((0, car(0, 0, ""))), "line 3: a node needs an id"),
    (fcd((1, car(0, 0)), (0, car(1, 1))), "line 4: a node's time falls"),
    (gpx(trk(fix(91, 0))), "line 3: this place is not on Earth"),
    (gpx(trk(fix(0, 0, "noon"))), "line 3: .*noon.* is no time"),
    (gpx(trk(fix(0, 0, "10:00:05Z"), fix(0, 0, "10:00:00Z"))), "line 4: a node's time falls"),
    (gpx(f"<trk>{fix(0, 0)}</trk>"), "in no <trkseg>"),
    (gpx('<rte><rtept lat="0" lon="0"/></rte>'), "only routes or waypoints"),
]


@pytest.mark.parametrize(("content", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_a_bad_file_gets_one_sentence_with_a_remedy(read, content, words):
    with pytest.raises(InputError, match=f"moves0.*{words}") as refusal:
        read(content)
    assert "; " in str(refusal.value) and "\n" not in str(refusal.value)


@pytest.mark.parametrize(("name", "words"), [("missing", "cannot read"), ("", "Is a directory")])
def test_what_is_no_file(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        read_movement(tmp_path / name, Options())


@pytest.mark.parametrize("kind", ["sumo-fcd", "gpx"])
@pytest.mark.parametrize(
    ("module", "limit", "saved", "words"),
    [
        (points, "MAX_NODES", "plain", "0 nodes"),
        (points, "MAX_POINTS", "gzip", "0 points"),
    ],
)
def test_limits(read, monkeypatch, kind, module, limit, saved, words):
    monkeypatch.setattr(module, limit, 0)
    with pytest.raises(InputError, match=words):
        read(SAVED[saved](SAMPLES[kind]))


@pytest.mark.parametrize("saved", ["plain", "bom", "gzip"])
def test_only_xml_is_streamed_and_it_reads_the_same(read, monkeypatch, saved):
    whole = {kind: read(SAMPLES[kind]).tracks for kind in ("sumo-fcd", "gpx")}
    monkeypatch.setattr(movements, "MAX_TEXT_BYTES", 10)
    assert {kind: read(SAVED[saved](SAMPLES[kind])).tracks for kind in whole} == whole
    with pytest.raises(InputError, match="larger than the limit"):
        read(SAVED[saved](SAMPLES["bonnmotion"]))
    monkeypatch.setattr(movements, "MAX_XML_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read(SAVED[saved](SAMPLES["gpx"]))


def test_a_file_is_read_again_only_when_it_has_changed(tmp_path):
    path = tmp_path / "walk"
    path.write_text("0 0\n3 4\n")
    (tmp_path / "copy").write_text("0 0\n3 4\n")
    assert movement_in(path, Options(), None) is movement_in(tmp_path / "copy", Options(), None)
    path.write_text("0 0\n30 40\n")
    assert movement_in(path, Options(), None).distance_m == 50


@pytest.mark.parametrize("seed", range(10))
def test_a_random_walk_is_the_same_in_each_format(read, seed):
    draw = random.Random(seed)
    times_s = list(accumulate((draw.uniform(0.1, 30) for _ in range(12)), initial=0.0))
    points_m = [(draw.uniform(-500, 500), draw.uniform(-500, 500)) for _ in times_s]
    walk = list(zip(times_s, points_m, strict=True))
    commands = [f"$node_(0) set {axis}_ {value}\n" for axis, value in zip("XY", points_m[0], strict=True)]
    for (start_s, here), (end_s, there) in pairwise(walk):
        commands.append(
            at(start_s, f"setdest {there[0]} {there[1]} {math.dist(here, there) / (end_s - start_s)}")
        )
    draw.shuffle(commands)
    moments_s = [draw.uniform(-5, times_s[-1] + 5) for _ in range(50)]
    for text in (
        "".join(commands),
        " ".join(f"{time_s} {x} {y}" for time_s, (x, y) in walk),
        fcd(*((time_s, car(*point, "0")) for time_s, point in walk)),
    ):
        movement = read(text)
        assert movement.tracks["0"].at(moments_s) == pytest.approx(Track(times_s, points_m).at(moments_s))
        assert movement.distance_m == pytest.approx(sum(math.dist(*step) for step in pairwise(points_m)))
