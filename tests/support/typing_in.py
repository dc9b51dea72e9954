"""A short visit to the prompt of `--cli`."""

import pexpect


def ask_then_download(terminal, line, answer):
    """Type one line and expect its answer; then start the download, and leave."""
    for typed, expected in ((line, answer), ("start", "has begun"), ("exit", "Saved in")):
        terminal.expect_exact("mininet> ")
        terminal.sendline(typed)
        terminal.expect_exact(expected)
    terminal.expect(pexpect.EOF)
