"""A write in a guest is kept in the working folder, and fails among the user's other files."""

import contextlib
import subprocess
import sysconfig
import tempfile
import uuid
from pathlib import Path

import pytest

from testbed.guests import mounts
from testbed.guests.guest import Job

POLICY = """
import tempfile
from controller.policies.microcast import Microcast

class Mine(Microcast):
    def __init__(self):
        super().__init__()
        tempfile.NamedTemporaryFile().close()
        with open("log", "w") as log:
            for path in {paths!r}:
                try:
                    open(path, "w").close()
                except OSError as error:
                    print(error.strerror, file=log)
"""


@pytest.mark.parametrize(
    ("kept", "path", "view"),
    [
        ("/home/user/work", "/home/user/work/sub/new", "/kept"),
        ("/home/user/work", "/home/user/work2/new", "/read-only"),
        ("/home/user/work", "/etc/hosts", "/read-only"),
        ("/home/user/work", "/tmp/no-such-file", "/temporary"),
        ("/home/user/work", "{tmp_path}/new", "/read-only"),
        ("/home/user/work", "/home/user/.cache/matplotlib/fonts", "/temporary"),
        ("/home/user/work", "/home/user/.cache/mine", "/read-only"),
        ("/home/user", "/home/user/.cache/mine", "/kept"),
        ("{tmp_path}/work", "{tmp_path}/work/new", "/kept"),
        ("{tmp_path}/work", "{tmp_path}/new", "/read-only"),
        ("/tmp", "/tmp/no-such-file", "/kept"),
        ("/run/media/user/disk", "/run/media/user/disk/new", "/kept"),
        ("/dev/shm/work", "/dev/shm/work/new", "/kept"),
        ("/", "/tmp/no-such-file", "/kept"),
        ("/", "{tmp_path}/new", "/kept"),
        ("/", "{libraries}/new", "/read-only"),
        ("/proc", "/proc/new", "/read-only"),  # and then the guest's own covers it
    ],
)
def test_what_becomes_of_a_write(tmp_path, kept, path, view):
    names = {"tmp_path": tmp_path, "libraries": Path(sysconfig.get_path("purelib")).resolve()}
    views = mounts.plan([Path(kept.format(**names))], {"HOME": "/home/user"})
    assert next(views[parent] for parent in Path(path.format(**names)).parents if parent in views) == view


def test_a_results_folder_in_the_working_folder_is_on_the_same_mount():
    assert Path("/work/runs") not in mounts.plan([Path("/work"), Path("/work/runs")], {})


@pytest.mark.guest
@pytest.mark.parametrize("working_folder", ["/", "/tmp"])
def test_the_working_folder_may_hold_the_guests_temporary_folders(uml, tmp_path, working_folder):
    if not tmp_path.is_relative_to(working_folder):
        pytest.skip("pytest's folders are elsewhere")
    subprocess.run(uml.command(Job(["touch", str(tmp_path / "new")])), cwd=working_folder, check=True)
    assert (tmp_path / "new").exists()


@pytest.mark.guest
def test_files_in_tmp_are_read_only_whatever_their_names(uml, tmp_path):
    with contextlib.ExitStack() as stack:
        names = ("plain", "it's #1 ü\n", "long" * 55)
        files = [stack.enter_context(tempfile.NamedTemporaryFile(dir="/tmp", prefix=name)) for name in names]
        command = uml.command(Job(["touch", *(file.name for file in files)]))
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.stderr.count("Read-only file system") == len(names)


@pytest.mark.guest
def test_a_script_may_use_tmp_and_is_told_what_is_left_there(uml, tmp_path):
    file = f"/tmp/{uuid.uuid4().hex}"
    command = uml.command(Job(["sh", "-c", f"echo text > {file} && cat {file}"]))
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "text\n" and f"are not kept: {file};" in done.stderr


@pytest.mark.guest
def test_a_policy_keeps_its_log_and_cannot_lose_a_file_elsewhere(student):
    paths = [f"/tmp/{uuid.uuid4().hex}", "/var/tmp/new", "/etc/new"]
    (student.home / "mine.py").write_text(POLICY.format(paths=paths))
    flags = ("--size", "200kB", "--backend", "veth", "--time", "virtual")
    student.cproxy("run", "lab", *flags, "--scheduler", "mine.py:Mine")
    assert (student.home / "log").read_text() == "Read-only file system\n" * 3


@pytest.mark.guest
def test_under_sudo_the_guests_root_has_only_the_users_rights(sudo):
    sudo.copy_guest_kernel()
    done = sudo.python("-m", "testbed.guests", "uml", "--", "sh", "-c", "touch new; cat secret", status=1)
    assert "Permission denied" in done.stderr and (sudo.folder / "new").stat().st_uid == sudo.uid


@pytest.mark.guest
def test_under_sudo_a_run_may_use_a_folder_of_roots_but_its_scheduler_may_not(sudo, tmp_path):
    sudo.copy_guest_kernel()
    flags = ("--size", "200kB", "--backend", "veth", "--time", "virtual", "--out", tmp_path)
    sudo.cproxy("run", "lab", *flags, "--scheduler", "my.py:split")
    notes = (sudo.folder / "notes").read_text()
    assert (tmp_path / "result.json").exists() and '"split"' in notes and "true" not in notes
