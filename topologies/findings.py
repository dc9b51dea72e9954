"""One line of `cproxy doctor`. The backends, the guests and the host all report what they need so."""

from collections.abc import Iterable
from typing import NamedTuple


class Finding(NamedTuple):
    what: str
    ok: bool | None  # None: it could not be tried
    detail: str  # the remedy, unless ok
    required: bool = True

    def optional(self) -> "Finding":
        return self._replace(required=False)


def first_lack(findings: Iterable[Finding]) -> Finding | None:
    """The first thing that is required and not there. Trials after it are not made."""
    for finding in findings:
        if finding.required and not finding.ok:
            return finding
    return None


def first_remedy(findings: Iterable[Finding]) -> str | None:
    lack = first_lack(findings)
    return lack.detail if lack else None
