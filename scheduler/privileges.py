"""Who typed sudo, and dropping root's privileges to that user's. All of a user's code runs after that."""

import contextlib
import ctypes
import os
import pwd
import sys
from pathlib import Path
from typing import NamedTuple

VARIABLES = ("SUDO_UID", "SUDO_GID")

_UID_MAP = Path("/proc/self/uid_map")
# From linux/prctl.h and linux/capability.h.
_PR_SET_SECUREBITS = 28
_PR_SET_NO_NEW_PRIVS = 38
_PR_CAP_AMBIENT = 47
_PR_CAP_AMBIENT_RAISE = 2
_SECBIT_NO_SETUID_FIXUP = 4
_CAPABILITY_VERSION = 0x20080522
_CAP_DAC_OVERRIDE = 1


class User(NamedTuple):
    uid: int
    gid: int
    name: str
    home: str | None  # None if the system has no account with that ID

    @property
    def variables(self) -> dict[str, str]:
        """The environment variables that a login would set."""
        return {"HOME": self.home, "USER": self.name, "LOGNAME": self.name} if self.home else {}


def sudo_user() -> User | None:
    """Return the user who typed sudo, if this process is root and that user is not."""
    uid_text, gid_text = (os.environ.get(name, "") for name in VARIABLES)
    if not (uid_text.isdecimal() and os.geteuid() == 0):
        return None
    uid = int(uid_text)
    if uid == 0 or not _is_mapped(uid):
        return None
    try:
        account = pwd.getpwuid(uid)
        user = User(uid, account.pw_gid, account.pw_name, account.pw_dir)
    except KeyError:
        user = User(uid, uid, uid_text, None)
    return user._replace(gid=int(gid_text)) if gid_text.isdecimal() else user


def drop_privileges(*, keep_file_access: bool = False) -> None:
    """Make this process that of the user who typed sudo, permanently. Without sudo, do nothing.

    For a command, pass it to `subprocess` as `preexec_fn`. Files that are open stay open.
    `keep_file_access` keeps root's right to read and write any file, so it is never for a user's code.
    """
    if not (user := sudo_user()):
        return
    os.setgroups(os.getgrouplist(user.name, user.gid) if user.home else [])
    os.setresgid(user.gid, user.gid, user.gid)
    if keep_file_access:  # this bit also makes access() count the capability
        _prctl(_PR_SET_SECUREBITS, _SECBIT_NO_SETUID_FIXUP)
    os.setresuid(user.uid, user.uid, user.uid)
    _set_capabilities(1 << _CAP_DAC_OVERRIDE if keep_file_access else 0)
    if keep_file_access:
        _prctl(_PR_CAP_AMBIENT, _PR_CAP_AMBIENT_RAISE, _CAP_DAC_OVERRIDE)  # so that it survives exec
    _prctl(_PR_SET_NO_NEW_PRIVS, 1)  # or sudo, which remembers the password, would make it root again
    os.environ.update(user.variables)


def permission_hint(error: BaseException) -> str:
    """Return the remedy for an error that comes of dropped privileges, or else nothing."""
    if os.geteuid() == 0 or os.environ.get("SUDO_UID") != str(os.geteuid()):
        return ""
    reason = "your code runs as the user who typed sudo"
    closed = [path for path in (sys.base_prefix, sys.prefix, __file__) if not os.access(path, os.R_OK)]
    if isinstance(error, ImportError) and closed:
        return f"{reason}, who cannot read {closed[0]}; install Python and the testbed outside root's folders"
    return (
        f"{reason}, so use files that this user has access to" if isinstance(error, PermissionError) else ""
    )


def _is_mapped(uid: int) -> bool:
    """Whether the ID exists here. Under `unshare -Ur` it does not, and root is an ordinary user already."""
    with contextlib.suppress(FileNotFoundError):
        ranges = [map(int, line.split()) for line in _UID_MAP.read_text().splitlines()]
        return any(first <= uid < first + count for first, _, count in ranges)
    return True


def _set_capabilities(mask: int) -> None:
    """Set the effective, permitted and inheritable capabilities."""
    header = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION, 0)
    _call_libc("capset", header, (ctypes.c_uint32 * 6)(mask, mask, mask))


def _prctl(option: int, first: int, second: int = 0) -> None:
    _call_libc("prctl", *map(ctypes.c_ulong, (option, first, second, 0, 0)))


def _call_libc(name: str, *arguments: object) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(ctypes.get_errno(), f"{name}: {os.strerror(ctypes.get_errno())}")
