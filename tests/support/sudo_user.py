"""A user who types sudo, with a folder of code that notes which rights it has."""

import os
import shutil
import subprocess
import sys

import pytest

from testbed.guests import uml_kernel

_NOTE = """
import json, os

def note(caller):
    status = dict(line.split(":", 1) for line in open("/proc/self/status"))
    rights = {
        "from": caller,
        "ids": [*os.getresuid(), *os.getresgid()],
        "groups": os.getgroups(),
        "reads_secret": os.system("cat secret >/dev/null 2>&1") == 0,
        "gains_privileges": bool(int(status["CapPrm"], 16) or not int(status["NoNewPrivs"])),
    }
    with open("notes", "a") as file:
        print(json.dumps(rights), file=file)
"""
_CODE = """
from controller.policies.microcast import Microcast

note("load")

def split(stations, size_bytes):
    note("split")
    print("splitting")
    return {stations[0].name: size_bytes}

def place(network, demand, budget):
    note("place")
    return {"core": network.contents[:1]}

class Policy(Microcast):
    def __init__(self):
        super().__init__()
        note("policy")
"""
_APP = """
from ryu.base.app_manager import RyuApp

class App(RyuApp):
    note("app")
"""


class SudoUser:
    uid = 54321  # it has no account

    def __init__(self, folder):
        self.folder = folder
        self.variables = {**os.environ, "SUDO_UID": str(self.uid), "SUDO_GID": str(self.uid)}
        os.chown(folder, self.uid, self.uid)
        (folder / "secret").touch(mode=0o600)
        for name, text in (("my.py", _CODE), ("app.py", _APP)):
            (folder / name).write_text(_NOTE + text)
            (folder / name).chmod(0o644)
        as_user = ["setpriv", f"--reuid={self.uid}", f"--regid={self.uid}", "--clear-groups"]
        if subprocess.call([*as_user, "env", sys.executable, "-c", "import scheduler"], cwd=folder):
            pytest.skip("other users cannot read this checkout, or its Python")

    def copy_guest_kernel(self):
        if not (built := uml_kernel.find()):
            pytest.skip("the guest kernel is not built")
        shutil.copytree(built, self.folder / "cache" / built.relative_to(built.parents[2]))
        self.variables["XDG_CACHE_HOME"] = str(self.folder / "cache")

    def python(self, *arguments, status=0):
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=self.folder, env=self.variables, capture_output=True, text=True, check=False
        )
        assert done.returncode == status and "Traceback" not in done.stderr, done.stdout + done.stderr
        return done

    def cproxy(self, *arguments, status=0):
        return self.python("-m", "testbed", *arguments, status=status)
