"""Puts a station's second radio into its group, once the CProxy has named the SSID (section 3.2)."""

import os
import threading
from collections.abc import Callable
from typing import Literal

from node_apps.station.formation import adhoc
from node_apps.station.formation.steps import Applicant, Link, OnStep


def join(mode: Literal["none", "adhoc", "p2p"], applicant: Applicant, on_step: OnStep) -> Link:
    """Block until the applicant is in its group's network. With "none" the interface is a wire."""
    if mode == "p2p":
        from node_apps.station.formation import service  # only here, to keep the others' start light

        return service.form(applicant, on_step)
    if mode == "adhoc":
        return adhoc.form(applicant, on_step)
    return Link()


class Joining(threading.Thread):
    """Joining can take seconds, in which the station may have blocks to fetch."""

    def __init__(self, join: Callable[[], Link]) -> None:
        super().__init__(daemon=True)
        self.ended = os.eventfd(0)  # becomes readable
        self._join = join
        self._outcome: Link | Exception = Link()

    def run(self) -> None:
        try:
            self._outcome = self._join()
        except Exception as error:
            self._outcome = error
        os.eventfd_write(self.ended, 1)

    def link(self) -> Link:
        """Wait for the end, and raise what went wrong."""
        self.join()
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome
