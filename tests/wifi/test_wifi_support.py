"""The preflight tells Mininet-WiFi's failure modes apart. The installations here are empty stand-ins."""

import subprocess
import sys
from pathlib import Path

import pytest

from testbed import host, vm
from testbed.run import place
from topologies.backends import wifi_support
from topologies.errors import InputError
from topologies.loading import load_scenario


@pytest.fixture
def site(tmp_path, monkeypatch):
    """The package folder of a Python that has all the backend asks of it, on a kernel that has too."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "env"], check=True)
    (packages,) = (tmp_path / "env").glob("lib/python*/site-packages")
    files = {"mininet/util.py": "fmtBps = None", "mn_wifi/net.py": "VERSION = '9.9'"}
    for name, text in files.items():
        (packages / name).parent.mkdir()
        (packages / name).with_name("__init__.py").touch()
        (packages / name).write_text(text)
    (tmp_path / "sys/module/mac80211_hwsim").mkdir(parents=True)
    (tmp_path / "filesystems").write_text("nodev\tdebugfs\n")
    monkeypatch.setenv("CPROXY_WIFI_PYTHON", str(tmp_path / "env/bin/python"))
    monkeypatch.setattr(wifi_support, "_SYS", tmp_path / "sys")
    monkeypatch.setattr(wifi_support, "_FILESYSTEMS", tmp_path / "filesystems")
    monkeypatch.setattr(wifi_support, "_RADIOS_LINGER_S", 0)
    monkeypatch.setattr(host, "require_emulation", lambda: None)
    without(monkeypatch)
    return packages


def without(monkeypatch, *programs):
    absent = {"modprobe", *programs}
    monkeypatch.setattr(wifi_support, "_which", lambda name: None if name in absent else f"/bin/{name}")


def test_auto_takes_wifi_where_it_can_run(site):
    scenario, choice = place.choose_backend(load_scenario("vm"), guest=False)
    assert (scenario.backend, choice) == ("wifi", "Backend wifi, which can run here")


def test_auto_says_why_it_takes_veth(site):
    (site / "mn_wifi").rename(site / "gone")
    scenario, choice = place.choose_backend(load_scenario("vm"), guest=False)
    assert scenario.backend == "veth"
    assert "Mininet-WiFi is not installed" in choice


@pytest.mark.parametrize("wish", [{"backend": "wifi"}, {"group": "p2p"}, {"wmediumd": True}])
def test_a_wish_for_radios_never_falls_back(site, monkeypatch, wish):
    without(monkeypatch, "hwsim_mgmt")
    with pytest.raises(InputError, match="hwsim_mgmt is missing; Mininet-WiFi's installer builds it"):
        place.choose_backend(load_scenario("vm", wish), guest=False)


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("mininet/util.py", "", "too old for Mininet-WiFi"),
        ("mn_wifi/net.py", "import no_such_module", "imports no_such_module, which is missing"),
        ("mn_wifi/net.py", "raise ModuleNotFoundError(name='FlightRadar24')", "'FlightRadarAPI<1.6'"),
        ("mn_wifi/net.py", "1 / 0", "fails to import (ZeroDivisionError"),
    ],
)
def test_a_broken_installation_is_named(site, file, text, cause):
    (site / file).write_text(text)
    assert cause in wifi_support.why_not()


def test_a_guest_needs_nothing_of_the_hosts_kernel(site, tmp_path):
    (tmp_path / "filesystems").write_text("nodev\ttmpfs\n")
    assert "no debugfs" in wifi_support.why_not()
    (tmp_path / "sys/module/mac80211_hwsim").rmdir()
    assert "no mac80211_hwsim module; use --vm" in wifi_support.why_not()
    assert wifi_support.why_not(guest=True) is None


def test_someone_elses_radios_are_a_refusal(site, tmp_path):
    (tmp_path / "sys/class/mac80211_hwsim/hwsim0").mkdir(parents=True)
    assert "someone else is using mac80211_hwsim" in wifi_support.why_not()


def test_optional_programs_are_needed_only_when_used(site, monkeypatch):
    without(monkeypatch, "wmediumd", "wpa_supplicant")
    assert wifi_support.why_not() is None
    assert "apt-get install wpasupplicant" in wifi_support.why_not(p2p=True)
    assert "wmediumd is missing" in wifi_support.why_not(wmediumd=True)


def test_a_slow_guest_gets_slow_links_or_a_warning(site, monkeypatch):
    monkeypatch.setattr(vm, "accelerated", lambda: False)
    assert (place.default_scenario(guest=True), place.default_scenario(guest=False)) == ("vm", "default")
    said = {
        name: place.choose_backend(
            load_scenario(name, {"backend": "veth", "content.size": "4MB"}), guest=True
        )
        for name in ("vm", "default")
    }
    assert "software emulation" in said["vm"][1]
    assert "--rate-scale" not in said["vm"][1]
    assert "--rate-scale 0.004" in said["default"][1]


def test_a_content_too_large_for_the_guest_is_refused(site):
    with pytest.raises(InputError, match="choose a smaller --size"):
        place.choose_backend(load_scenario("vm", {"content.size": "1GB"}), guest=True)


def test_a_writable_folder_must_exist():
    with pytest.raises(InputError, match="not a folder"):
        vm.guest_command(["true"], [Path("/no/such/folder")])
