import subprocess
import sys

import pytest

PROGRAM = """
import os, subprocess, threading
from topologies.backends import priority

def show(*ids):
    print(*(os.getpriority(os.PRIO_PROCESS, each) for each in ids))

ending = threading.Event()
thread = threading.Thread(target=ending.wait)
thread.start()
show(0, thread.native_id)
with priority.favoured(), subprocess.Popen(["cat"], stdin=subprocess.PIPE, start_new_session=True) as child:
    show(0, thread.native_id, child.pid)
    priority.reset(child.pid)
    show(child.pid)
show(0, thread.native_id)
ending.set()
"""


def test_a_process_is_favoured_for_a_while_with_its_threads_and_commands():
    if subprocess.run(["nice", "-n-15", "true"], capture_output=True, check=True).stderr:
        pytest.skip("this user may not raise a priority")
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, capture_output=True, text=True, check=True, start_new_session=True)
    before, during, child, after = (row.split() for row in done.stdout.splitlines())
    assert during == ["-15"] * 3 and before == after == child * 2
