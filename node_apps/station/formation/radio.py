"""Puts a station's second radio into its group, once the CProxy has named the SSID (section 3.2)."""

from typing import Literal

from node_apps.station.formation import adhoc
from node_apps.station.formation.steps import Applicant, Link, OnStep


def join(mode: Literal["none", "adhoc", "p2p"], applicant: Applicant, on_step: OnStep) -> Link:
    """Block until the applicant is in its group's network. With "none" the interface is a wire."""
    if mode == "p2p":
        from node_apps.station.formation import wifi_direct  # only here, to keep the others' start light

        return wifi_direct.form(applicant, on_step)
    if mode == "adhoc":
        return adhoc.form(applicant, on_step)
    return Link()
