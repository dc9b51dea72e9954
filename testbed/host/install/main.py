"""The flags of run_topology.py, and its steps in their order."""

import functools
import itertools
import os
import shlex
import shutil
import sys
from collections.abc import Sequence

from testbed import version
from testbed.host import environment, programs
from testbed.host.install import apt, checkout, checks, venv
from testbed.host.install.plan import Plan, make_plan
from topologies import interpreter, system
from topologies.backends import wifi_support
from topologies.errors import InputError

_USAGE = """\
usage: sudo python3 run_topology.py [--install] [--install-ryu] [ARGS of cproxy run]
       sudo python3 run_topology.py [--install] --test [ARGS of pytest]

  --install      first install what is missing: system packages and .venv;
                 with --time virtual or --test, build the guest kernel too
  --install-ryu  the same, and Ryu 4.34 too (on Python 3.10 or 3.11)
  --test         lint, check types and run the tests
  --version      show the version, and install nothing
"""
_OUR_FLAGS = ("--install", "--install-ryu", "--test")


class _Request:
    """What the command line asks for."""

    def __init__(self, argv: Sequence[str]) -> None:
        self.argv = argv
        self.passed_on = [arg for arg in argv if arg not in _OUR_FLAGS]  # to `cproxy run`, or to pytest
        self.ryu = "--install-ryu" in argv
        self.install = self.ryu or "--install" in argv
        self.test = "--test" in argv
        self.help = "--help" in argv or "-h" in argv
        self.version = "--version" in argv
        self.vm = "--vm" in argv

    @functools.cached_property
    def extras(self) -> list[str]:
        extras = ["test", "cluster", "study"] if self.test else []
        if self.install and wifi_support.is_installed():
            extras.append("wifi")
        return extras

    @property
    def virtual(self) -> bool:
        """Whether it names virtual time, in the guest that we build."""
        args = self.passed_on
        named = "--time=virtual" in args or ("--time", "virtual") in itertools.pairwise(args)
        return named and not self.vm

    @property
    def builds_kernel(self) -> bool:
        return self.install and (self.test or self.virtual) and os.uname().machine == "x86_64"

    def needed_programs(self) -> dict[str, str]:
        needed = dict(programs.FOR_EVERY_RUN)
        if self.install or self.test:
            needed |= programs.FOR_LOOKING_INSIDE | programs.FOR_FAST_REPAIR
        if self.test or self.vm or (self.install and self.virtual):
            needed |= programs.FOR_GUESTS | programs.FOR_WIFI
        if self.test or self.vm:
            needed |= programs.FOR_VM
        if self.builds_kernel:
            needed |= programs.FOR_BUILDING_THE_KERNEL
        if self.test:
            needed |= programs.FOR_TESTS
        return needed


def main(argv: Sequence[str]) -> int:
    try:
        return _carry_out(_Request(argv))
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _carry_out(request: _Request) -> int:
    if request.version:
        print(version.line())
        return 0
    programs.complete_path()
    if "SUDO_UID" in os.environ:
        os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
    plan = make_plan(request.needed_programs(), request.extras, ryu=request.ryu)
    if request.install and _can_give_sudo_a_python():
        plan.packages.append("python-is-python3")
    cproxy = interpreter.module("testbed", python=checkout.PYTHON)

    if request.help:
        print(_USAGE, flush=True)
        if plan.requirements:  # the rest of the help would come from .venv
            return 0
    else:
        if not plan.empty:
            _require_consent(plan, request)
            with checkout.handed_to_user():
                _install(plan, request.extras)
        if request.install:
            venv.mend_ryu()
        if request.builds_kernel:
            checkout.run(checkout.PYTHON.with_name("cproxy"), "build-kernel")
    if request.test:
        with checkout.handed_to_user():
            return checks.run(request.passed_on)
    os.execv(checkout.PYTHON, [*cproxy, "run", *request.passed_on])


def _can_give_sudo_a_python() -> bool:
    """The manual says `sudo python`, and Debian has only `python3` unless a package adds the name."""
    if shutil.which("python", path=os.pathsep.join(environment.SYSTEM_PATH)):
        return False
    return os.geteuid() == 0 and system.has_apt()


def _require_consent(plan: Plan, request: _Request) -> None:
    may_install = not plan.packages or os.geteuid() == 0
    if not (request.install or (may_install and _agrees(f"The testbed needs {plan}. Install now?"))):
        remedy = shlex.join(["sudo", "python3", sys.argv[0], "--install", *request.argv])
        raise InputError(f"the testbed needs {plan}; run: {remedy}")


def _require_consent_to_remove(added: Sequence[str]) -> None:
    """`--install` agrees to installing only, so this needs an answer of its own."""
    loss = (
        f"{checkout.VENV} must be made again, because the checkout has moved or its Python does not work. "
        f"That removes packages that you added: {' '.join(added)}"
    )
    if added and not _agrees(f"{loss}\nRemove them?"):
        raise InputError(
            f"{loss}; nothing was changed. Move .venv away or answer yes on a terminal, run the same "
            "command again, and then add them with .venv/bin/pip"
        )


def _agrees(question: str) -> bool:
    """Ask on the terminal. Without one, the answer is no."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return False
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _install(plan: Plan, extras: Sequence[str]) -> None:
    if plan.new_venv_from:
        venv.require_replaceable()
        _require_consent_to_remove(venv.added_packages(extras))
    print(f"Installing {plan}.", file=sys.stderr)
    if plan.packages:
        apt.install(plan.packages)
    if plan.new_venv_from:
        venv.create(plan.new_venv_from)
    if plan.requirements:
        venv.install(plan.requirements, extras)
