"""The prompt's keyboard on a real terminal, without a network."""

import os
import sys

import pexpect

# A signal that another thread takes does not wake the reader, just like one that comes a moment too early.
UNNOTICED_CTRL_C = """
import readline, signal, threading, time
from topologies.backends.shells import Keyboard

signal.signal(signal.SIGINT, signal.default_int_handler)

def interrupt_once_a_key_is_read():
    while not readline.get_line_buffer():
        time.sleep(0.01)
    time.sleep(0.05)
    signal.pthread_kill(threading.get_ident(), signal.SIGINT)

keyboard = Keyboard()
threading.Thread(target=interrupt_once_a_key_is_read).start()
try:
    keyboard.read_line("first> ")
except KeyboardInterrupt:
    print(repr(keyboard.read_line("second> ")), signal.getitimer(signal.ITIMER_REAL))
"""


def test_a_ctrl_c_that_does_not_wake_the_reader_is_answered_and_spares_the_next_line():
    environment = {**os.environ, "TERM": "dumb"}
    with pexpect.spawn(
        sys.executable, ["-c", UNNOTICED_CTRL_C], env=environment, encoding="utf-8"
    ) as terminal:
        terminal.expect_exact("first> ")
        terminal.send("x")
        terminal.expect_exact("second> ")
        terminal.sendline("nodes")
        assert "'nodes' (0.0, 0.0)" in terminal.read()  # no timer is left to disturb the command
