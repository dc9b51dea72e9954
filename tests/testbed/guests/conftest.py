import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from physics import check_runs

from testbed.guests import uml_kernel
from testbed.guests.uml import Uml


@pytest.fixture(scope="session")
def uml():
    guest = Uml("virtual")
    if reason := guest.why_not():
        pytest.skip(reason)
    return guest


class Student:
    """A user without root, in a folder of their own, with a copy of the guest kernel."""

    def __init__(self, home):
        self.home = home
        built = uml_kernel.find()
        shutil.copytree(built, home / ".cache" / built.relative_to(built.parents[2]))
        (home / "tmp").mkdir()
        self._before = ["env", "--default-signal=INT", "-u", "XDG_CACHE_HOME"]
        self._before += [f"HOME={home}", f"TMPDIR={home / 'tmp'}"]
        if os.geteuid() == 0:
            subprocess.run(["chown", "-R", "65534:65534", home], check=True)
            self._before += ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]

    def python(self, *arguments):
        return [*self._before, sys.executable, *map(str, arguments)]

    def cproxy(self, *arguments, status=0):
        command = self.python("-m", "testbed", *arguments)
        done = subprocess.run(
            command, cwd=self.home, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False
        )
        assert done.returncode == status and "Traceback" not in done.stderr, done.stdout + done.stderr
        return done


@pytest.fixture
def student(uml):
    with tempfile.TemporaryDirectory() as home:  # pytest's own folders are closed to other users
        student = Student(Path(home))
        if subprocess.run(student.python("-c", "import testbed"), cwd=home, check=False).returncode:
            pytest.skip("other users cannot read this checkout")
        yield student
        check_runs(student.home)
