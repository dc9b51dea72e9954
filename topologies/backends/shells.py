"""The shells in which the prompt runs commands, and the keyboard that they share with it.

A host gets a bash on a terminal of its own, so `cd`, jobs and full-screen programs work. Commands go in by
one pipe, and word of their end comes back by another. So no byte of output has a meaning, and the shell
never reads what the user types. Mininet's own shells, which hold the namespaces, are left alone.
"""

import codecs
import contextlib
import ctypes
import fcntl
import os
import select
import shlex
import signal
import subprocess
import sys
import termios
import tty
from collections.abc import Callable, Iterator

from topologies.backends.hosts import Node

_CTRL_C, _CTRL_D = b"\x03", b"\x04"
_UNREAD_CTRL_D = b"\0"  # what a terminal that was collecting lines has made of it
_FORCE_AT = 3  # so many Ctrl-C in a row end a program that ignores them
_PASTE_GAP_S = 0.02
_LOOK_S = 0.1
_READ_BYTES = 1 << 16
_TERMINAL_BYTES = 1 << 17  # more than a terminal holds


class Keyboard:
    """Keeps what was typed for the prompt while a command had the terminal."""

    def __init__(self) -> None:
        self.descriptor = sys.stdin.fileno()
        self._ahead = b""

    def read_line(self, prompt: str) -> str:
        if self._ahead.startswith(_CTRL_D):
            raise EOFError
        line, whole, self._ahead = self._ahead.partition(b"\n")
        text = os.fsdecode(line.replace(_CTRL_D, b""))
        if whole:
            print(prompt + text)
            return text
        with _looking_for_ctrl_c():
            text += input(prompt + text)
        text, more, rest = text.partition("\n")  # a paste may come in one piece
        if more and rest:
            self.keep(os.fsencode(rest.removesuffix("\n") + "\n"))
        return text

    def keep(self, typed: bytes) -> None:
        lines = typed.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        self._ahead += lines.replace(_UNREAD_CTRL_D, _CTRL_D)

    def forget(self) -> None:
        self._ahead = b""

    @contextlib.contextmanager
    def lent(self) -> Iterator[None]:
        """Every key reaches the borrower as it is. Lines that were pasted with the command do not."""
        sys.stdout.flush()
        with _raw(self.descriptor):
            pasted = _waiting(self.descriptor, gap_s=_PASTE_GAP_S)
            if _CTRL_C in pasted:
                raise KeyboardInterrupt
            self.keep(pasted)
            yield


class Shell:
    def __init__(self, node: Node, keyboard: Keyboard) -> None:
        self._node, self._keyboard = node, keyboard
        self._bash: subprocess.Popen[bytes] | None = None
        self._closer = contextlib.ExitStack()

    def run(self, command: str) -> None:
        """Run a command on the user's terminal."""
        self._run(command, lambda text: print(text, end="", flush=True))

    def output(self, *words: object, **_: object) -> str:
        """Run a command and return what it printed, as Mininet's `Node.cmd` does."""
        parts: list[str] = []
        listed = words[0] if len(words) == 1 and isinstance(words[0], list) else words
        self._run(" ".join(map(str, listed)), parts.append)
        return "".join(parts)

    def _run(self, command: str, show: Callable[[str], object]) -> None:
        with self._keyboard.lent():
            if not self._bash or self._bash.poll() is not None:  # `exit` costs only its jobs and variables
                self._start()
            self._carry_out(f"eval -- {shlex.quote(command)} <>{os.ttyname(self._terminal)}", show)

    def _start(self) -> None:
        self._closer.close()
        self._screen, self._terminal = os.openpty()
        self._ends, tell_end = os.pipe()
        commands, self._commands = os.pipe()
        for descriptor in (self._screen, self._terminal, self._ends, tell_end, commands, self._commands):
            self._closer.callback(os.close, descriptor)
        os.set_blocking(self._screen, False)
        self._settings = termios.tcgetattr(self._terminal)
        self._decoder = codecs.getincrementaldecoder(sys.stdout.encoding)("backslashreplace")
        bash = f"exec bash --norc --noediting +o history -i <&{commands}"
        self._bash = subprocess.Popen(
            ["mnexec", "-a", str(self._node.pid), "setsid", "--ctty", "bash", "-c", bash],
            stdin=self._terminal,
            stdout=self._terminal,
            stderr=self._terminal,
            pass_fds=(commands, tell_end),
        )
        # Bash runs this in place of showing a prompt, however the command has ended.
        at_prompt = f"readonly PROMPT_COMMAND='PS1=; echo >&{tell_end}'"
        self._carry_out(f"unset HISTFILE TMOUT PS1 PROMPT_COMMAND; {at_prompt}", lambda _: None)

    def _carry_out(self, line: str, show: Callable[[str], object]) -> None:
        """Pass keys and output along until the line is done. Keys that nobody has read go to the prompt."""
        assert self._bash
        keys, interrupts, ended = self._keyboard.descriptor, 0, False
        _waiting(self._ends)  # an idle shell answers a late Ctrl-C with one
        os.write(self._commands, os.fsencode(line) + b"\n")
        while not ended:
            fcntl.ioctl(self._terminal, termios.TIOCSWINSZ, fcntl.ioctl(keys, termios.TIOCGWINSZ, bytes(8)))
            ready = _readable([keys, self._screen, self._ends], _LOOK_S)
            ended = self._ends in ready or self._bash.poll() is not None
            show(self._decoder.decode(_waiting(self._screen), final=ended))
            if keys in ready:
                if not (typed := os.read(keys, _READ_BYTES)):
                    raise EOFError
                interrupts = interrupts + typed.count(_CTRL_C) if typed.endswith(_CTRL_C) else 0
                self._press(typed, force=interrupts >= _FORCE_AT)
        with _raw(self._terminal):  # or it would hold back an unfinished line
            unread = _waiting(self._terminal)
        self._keyboard.keep(unread.translate(None, _CTRL_D + _UNREAD_CTRL_D))  # those were for the program
        termios.tcsetattr(self._terminal, termios.TCSANOW, self._settings)
        if interrupts:
            raise KeyboardInterrupt

    def _press(self, typed: bytes, *, force: bool) -> None:
        with contextlib.suppress(BlockingIOError, ProcessLookupError):  # a full terminal, a program just gone
            if force and (group := os.tcgetpgrp(self._screen)) > 0:
                os.killpg(group, signal.SIGKILL)
            else:
                os.write(self._screen, typed)


@contextlib.contextmanager
def _looking_for_ctrl_c() -> Iterator[None]:
    """Wake `input` now and then, for it looks for Ctrl-C only when a signal ends its wait for a key.

    One that came just before that wait would go unanswered, and then cost the user the next line.
    """
    # Any harmless C function will do as the handler. One in Python would be called while KeyboardInterrupt
    # is being raised, which Python 3.10 answers with a SystemError.
    libc = ctypes.CDLL(None)
    libc.signal(signal.SIGALRM, libc.getpid)
    signal.setitimer(signal.ITIMER_REAL, _LOOK_S, _LOOK_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


@contextlib.contextmanager
def _raw(terminal: int) -> Iterator[None]:
    settings = termios.tcgetattr(terminal)
    try:
        tty.setraw(terminal, termios.TCSANOW)  # the default would throw pasted lines away
        yield
    finally:
        termios.tcsetattr(terminal, termios.TCSANOW, settings)


def _readable(descriptors: list[int], limit_s: float) -> list[int]:
    poller = select.poll()
    for descriptor in descriptors:
        poller.register(descriptor, select.POLLIN)
    return [descriptor for descriptor, _ in poller.poll(1000 * limit_s)]


def _waiting(descriptor: int, gap_s: float = 0.0) -> bytes:
    """What can be read at once, and what follows it without a gap. An endless writer cannot hold us."""
    data = b""
    while len(data) < _TERMINAL_BYTES and _readable([descriptor], gap_s if data else 0.0):
        if not (more := os.read(descriptor, _READ_BYTES)):
            break
        data += more
    return data
