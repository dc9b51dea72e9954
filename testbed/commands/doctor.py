"""`cproxy doctor`: what this host can do, and the remedy for each lack."""

from topologies.errors import InputError
from topologies.findings import Finding, first_lack

_Sections = dict[str, list[Finding]]  # by their headings


def command() -> None:
    """Try what this host can do, and give the remedy for each lack.

    The exit status is 0 if the veth backend can run, in real or in virtual time, and 2 if not. The trials
    of real time need root.
    """
    from testbed.guests.kinds import all_kinds
    from testbed.host import doctor, kernel
    from topologies.backends import wifi_support
    from topologies.scenario.loading import load_scenario

    basics = doctor.diagnose(stations=len(load_scenario("default").stations))
    real = list(kernel.diagnose())
    virtual: _Sections = {}  # of the guests that a run takes without being told to
    others: _Sections = {}
    for kind in all_kinds():
        sections = virtual if kind.suits("virtual", vm=False, cli=False) else others
        sections[kind.heading] = kind("virtual").findings_for_doctor()
    optional = {**virtual, "The wifi backend": wifi_support.diagnose(), **others}

    shown = {"Every run": basics, "Real time": real}
    for heading, findings in optional.items():
        shown[f"{heading} (optional)"] = [finding.optional() for finding in findings]
    _show(shown)

    lack = first_lack(basics + real)
    guest_lacks = [first_lack(basics + findings) for findings in virtual.values()]
    if lack and all(guest_lacks):
        raise InputError(f"the veth backend cannot run ({lack.what}): {lack.detail}")
    print(_wifi_verdict(real_lack=lack, guest_lack=guest_lacks[0]))
    print("The veth backend can run, in virtual time only." if lack else "The veth backend can run.")


def _wifi_verdict(*, real_lack: Finding | None, guest_lack: Finding | None) -> str:
    """Of all that the backend lacks, the one thing to do next."""
    from topologies.backends import wifi_support

    if remedy := wifi_support.software_lack():
        return f"The next step to the wifi backend: {remedy}."
    if not (real_lack or wifi_support.kernel_lack()):
        return "The wifi backend can run."
    if guest_lack:
        return f"The next step to the wifi backend: {guest_lack.detail}."
    return "The wifi backend can run, in virtual time only."


def _show(sections: _Sections) -> None:
    width = max(len(finding.what) for findings in sections.values() for finding in findings)
    for heading, findings in sections.items():
        print(heading)
        for finding in findings:
            print(f"  {_status(finding):8}{finding.what:{width}}  {finding.detail}".rstrip())
        print()


def _status(finding: Finding) -> str:
    if finding.ok is None:
        return "untried"
    if finding.ok:
        return "ok"
    return "MISSING" if finding.required else "no"
