"""Locks between processes. The kernel frees one when its file is closed, however its holder ends."""

import fcntl


def try_lock(descriptor: int, *, shared: bool = False) -> bool:
    """Lock an open file or folder, unless that means waiting. A shared lock may have several holders."""
    kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def wait_for_lock(descriptor: int) -> None:
    fcntl.flock(descriptor, fcntl.LOCK_EX)
