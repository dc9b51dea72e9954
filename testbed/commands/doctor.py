"""`cproxy doctor`: what this host can do, and the remedy for each lack."""

from topologies.errors import InputError


def command() -> None:
    """Try what this host can do, and give the remedy for each lack.

    The exit status is 0 if the veth backend can run, and 2 if not. Most trials need root.
    """
    from testbed import host, vm
    from topologies.backends import wifi_support

    sections = {
        "The veth backend": host.diagnose(),
        "The wifi backend (optional)": [
            host.Finding(*row, required=False) for row in wifi_support.diagnose()
        ],
        "A guest, for --vm (optional)": [host.Finding(*row, required=False) for row in vm.diagnose()],
    }
    findings = [finding for section in sections.values() for finding in section]
    width = max(len(finding.what) for finding in findings)
    for title, section in sections.items():
        print(title)
        for what, ok, detail, required in section:
            status = {True: "ok", False: "MISSING" if required else "no", None: "untried"}[ok]
            print(f"  {status:8}{what:{width}}  {detail}".rstrip())
        print()
    lacks = [finding for finding in findings if finding.required and not finding.ok]
    if lacks:
        raise InputError(f"the veth backend cannot run ({lacks[0].what}): {lacks[0].detail}")
    print("The veth backend can run.")
