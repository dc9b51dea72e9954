"""No command writes through a link that lies in its folder."""

import io
import os
import shutil
import zipfile
from pathlib import Path

import pytest

from testbed.run import folder
from testbed.sweep import conduct, parcel, store
from testbed.sweep.definition import load_sweep
from topologies.errors import InputError

REFERENCE = Path(__file__).parents[3] / "runs" / "reference"
SWEEP = 'scenario = "lab"\nby = "model"\n'


@pytest.fixture
def outside(tmp_path):
    """A folder of decoys, which must end as it began."""
    decoys = tmp_path / "outside"
    decoys.mkdir()
    (decoys / "file").write_text("precious")
    yield decoys
    assert [(path.name, path.read_text()) for path in decoys.iterdir()] == [("file", "precious")]


@pytest.fixture
def each_link(outside):
    """Puts each kind of link at a path in turn, and yields what a refusal must say of it."""

    def plant(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        for make, words in (
            (lambda: path.symlink_to(outside / "file"), "a symbolic link"),
            (lambda: path.symlink_to(outside / "nothing"), "a symbolic link"),
            (lambda: path.symlink_to(outside), "a symbolic link"),
            (lambda: path.hardlink_to(outside / "file"), "a hard link"),
            (lambda: os.mkfifo(path), "a device or a pipe"),
        ):
            make()
            yield f"{path} is {words}"
            path.unlink()  # it fails if the link was lost

    return plant


@pytest.mark.parametrize(
    "name", [".unfinished", "result.json", ".draft-result.json", "inputs", "logs", "events/sta1.jsonl"]
)
def test_a_run_refuses_a_link(tmp_path, each_link, name):
    for words in each_link(tmp_path / "out" / name):
        with pytest.raises(InputError, match="remove it, or choose another --out") as refusal:
            folder.claim(tmp_path / "out").__enter__()
        assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("command", "names"),
    [
        (
            "sweep study.toml --out out",
            [".draft-sweep.json", "sweep.json", "outcomes.jsonl", ".draft-plot.pdf"],
        ),
        ("report run --out out", ["report.html", "report", "report/rates.csv"]),
        ("report run --out out/page.html", ["page"]),
        ("paper --out out", ["draws.csv", "figure9.pdf", "claims.md", "assumptions-used.toml"]),
        ("schedule --stations 2 --plot out/front.png", ["front.png"]),
    ],
)
def test_a_command_refuses_a_link(cproxy, each_link, command, names):
    Path("study.toml").write_text(SWEEP)
    shutil.copytree(REFERENCE, "run")
    for name in names:
        for words in each_link(Path("out", name)):
            assert words in cproxy(*command.split(), status=2).err


def test_a_sweep_resumes_but_writes_no_run_through_a_link(tmp_path, each_link, monkeypatch):
    monkeypatch.setattr(conduct, "_publish", lambda _: None)  # drawing takes a second
    (tmp_path / "study.toml").write_text(SWEEP)
    sweep = load_sweep(str(tmp_path / "study.toml"))
    (tmp_path / "disk").mkdir()
    out = tmp_path / "out"
    out.symlink_to("disk")
    (out / "notes").symlink_to("elsewhere")
    with store.claim(out, sweep.design):
        attempt = out / "runs" / f"{sweep.runs[0].point.key}-1"
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("logs/file", "from a worker")
    for path in (attempt.parent, attempt, attempt / "logs", attempt / "logs" / "file"):
        for words in each_link(path):
            with pytest.raises(InputError) as resumed:
                conduct.conduct(sweep, out)
            with pytest.raises(InputError) as unpacked:
                parcel.unpack(archive.getvalue(), attempt)
            assert words in str(resumed.value) and words in str(unpacked.value)
    assert [outcome.status for _, outcome in conduct.conduct(sweep, out).rows()] == ["ok"]


def test_nothing_is_handed_over_through_a_link(tmp_path, each_link, monkeypatch):
    handed = set()
    monkeypatch.setenv("SUDO_UID", "1000")
    monkeypatch.setenv("SUDO_GID", "1000")
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr(os, "lchown", lambda path, *_: handed.add(path))
    logs = tmp_path / "logs"
    for _ in each_link(logs / "link"):
        (logs / "ours").touch()
        folder.hand_over(logs)
        folder.hand_over(logs / "link")
    assert handed == {logs, logs / "ours"}
