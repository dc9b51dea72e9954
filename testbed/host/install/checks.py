"""`--test`: lint, types, the import rules and the tests."""

import os
import subprocess
import sys
from collections.abc import Sequence

from testbed.host.install import checkout


def run(pytest_args: Sequence[str]) -> int:
    """The exit status. Every check runs, so that one attempt shows every fault."""
    tools = checkout.PYTHON.parent
    os.environ["PATH"] = f"{tools}{os.pathsep}{os.environ['PATH']}"
    checks = (
        ["ruff", "check"],
        ["ruff", "format", "--check"],
        ["mypy"],
        ["lint-imports"],
        # Emulated tests mostly wait, so three run at once. tests/conftest.py gives their order.
        ["pytest", "--numprocesses=3", "--dist=loadfile", "--no-loadscope-reorder", *pytest_args],
    )
    failed = []
    for check in checks:
        print("==", *check, file=sys.stderr, flush=True)
        program, *arguments = check
        if program == "lint-imports" and not (tools / program).exists():
            print("skipped, since it needs Python 3.11", file=sys.stderr)
        elif subprocess.call([tools / program, *arguments], cwd=checkout.ROOT):
            failed.append(" ".join(check))
    if failed:
        print(f"error: these checks failed: {', '.join(failed)}", file=sys.stderr)
        return 1
    return 0
