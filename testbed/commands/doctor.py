"""`cproxy doctor`: what this host can do, and the remedy for each lack."""

from topologies.errors import InputError


def command() -> None:
    """Try what this host can do, and give the remedy for each lack.

    The exit status is 0 if the veth backend can run, in real or in virtual time, and 2 if not. The trials
    of real time need root.
    """
    from testbed.guests import qemu
    from testbed.guests.uml import Uml
    from testbed.host import doctor
    from topologies.backends import wifi_support

    basics, real, virtual = doctor.diagnose(), list(doctor.diagnose_kernel()), list(Uml("virtual").diagnose())
    radios = wifi_support.diagnose()
    emulator = [*qemu.Qemu("virtual").diagnose(), qemu.diagnose_kvm()]
    sections = {
        "Every run": basics,
        "Real time": real,
        "Virtual time (optional)": [finding._replace(required=False) for finding in virtual],
        "The wifi backend (optional)": [finding._replace(required=False) for finding in radios],
        "A guest, for --vm (optional)": [finding._replace(required=False) for finding in emulator],
    }
    width = max(len(finding.what) for section in sections.values() for finding in section)
    for title, section in sections.items():
        print(title)
        for what, ok, detail, required in section:
            status = {True: "ok", False: "MISSING" if required else "no", None: "untried"}[ok]
            print(f"  {status:8}{what:{width}}  {detail}".rstrip())
        print()
    lacks = {
        time: [finding for finding in basics + findings if finding.required and not finding.ok]
        for time, findings in (("real", real), ("virtual", virtual))
    }
    if all(lacks.values()):
        raise InputError(f"the veth backend cannot run ({lacks['real'][0].what}): {lacks['real'][0].detail}")
    print("The veth backend can run" + (", in virtual time only." if lacks["real"] else "."))
