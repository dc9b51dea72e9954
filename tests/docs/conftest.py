"""Follows a page as a student would: the commands come from it, and the prompt is on a real terminal."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pexpect
import pytest

from testbed.guests.uml import Uml

LABS = Path(__file__).parents[2] / "docs" / "labs"
PROMPT = "mininet> "


class Terminal(pexpect.spawn):
    def __init__(self, command, folder):
        environment = {**os.environ, "TERM": "dumb"}
        super().__init__(
            "bash",
            ["-c", f"exec {command}"],
            cwd=folder,
            env=environment,
            encoding="utf-8",
            timeout=120,
            dimensions=(50, 200),
        )
        self.expect_exact(PROMPT)

    def type(self, line):
        self.sendline(line)
        self.expect_exact(PROMPT)
        return self.before.partition("\n")[2].replace("\r", "")

    def ends(self, status=0):
        said = self.read().replace("\r", "")
        self.close()
        assert self.exitstatus == status and "Traceback" not in said, said
        return said


class Desk:
    """A folder that looks like a checkout."""

    def __init__(self, folder):
        self.folder = folder
        self.said = []  # each command, and what it printed
        self._terminals = []
        (folder / ".venv").symlink_to(sys.prefix)
        (folder / "examples").symlink_to(LABS.parents[1] / "examples")

    def follow(self, page, flags=None):
        """Do all that a page says. `flags` are added to the commands that hold their key."""
        for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", (LABS / page).read_text(), re.S | re.M):
            if kind == "python":
                (self.folder / "my.py").write_text(block)
            for line in re.sub(r"\\\n *", "", block).splitlines() if kind in ("sh", "mininet") else ():
                added = "".join(f" {more}" for key, more in (flags or {}).items() if key in line)
                self.said.append((line, self._type(line) if kind == "mininet" else self.shell(line + added)))
        return self

    def shell(self, line, status=0):
        if "--cli" in line and not status:
            self.prompt(line)
            return ""
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", self._as_root(line)],
            cwd=self.folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == status and "Traceback" not in done.stderr, done.stdout + done.stderr
        return done.stderr if status else done.stdout

    def prompt(self, line):
        self._terminals.append(Terminal(self._as_root(line), self.folder))
        return self._terminals[-1]

    def answers(self, words):
        """What the commands with these words printed, in their order."""
        return [said for line, said in self.said if words in line]

    def result(self, name, file="result.json"):
        return json.loads((self.folder / "runs" / name / file).read_text())

    def close(self):
        for terminal in self._terminals:
            terminal.close(force=True)

    def _type(self, line):
        if line == "exit":
            self._terminals[-1].sendline(line)
            return self._terminals[-1].ends()
        said = self._terminals[-1].type(line)
        assert "error" not in said and "***" not in said, f"{line}: {said}"
        return said

    def _as_root(self, line):
        if line.startswith("sudo ") and os.geteuid():
            pytest.skip("building a network needs root")
        return line.removeprefix("sudo ")


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path)
    yield desk
    desk.close()


@pytest.fixture(scope="session")
def virtual_time():
    if reason := Uml("virtual").why_not():
        pytest.skip(reason)
