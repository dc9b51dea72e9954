"""The preflight tells Mininet-WiFi's failure modes apart. The installations here are empty stand-ins."""

import subprocess
import sys

import pytest

from topologies import system
from topologies.backends import wifi_support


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
    without(monkeypatch)
    return packages


def without(monkeypatch, *programs):
    absent = {"modprobe", *programs}
    monkeypatch.setattr(wifi_support, "_which", lambda name: None if name in absent else f"/bin/{name}")


def test_a_whole_installation_lacks_nothing(site):
    assert (wifi_support.kernel_lack(), wifi_support.software_lack()) == (None, None)


def test_a_missing_installation_or_program_is_named(site, monkeypatch):
    without(monkeypatch, "hwsim_mgmt")
    assert (
        "hwsim_mgmt is missing; in Mininet-WiFi's folder, run `sudo util/install.sh -W`"
        in wifi_support.software_lack()
    )
    (site / "mn_wifi").rename(site / "gone")
    assert "Mininet-WiFi is not installed" in wifi_support.software_lack()


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("mininet/util.py", "", "too old for Mininet-WiFi"),
        (
            "mn_wifi/net.py",
            "import no_such_module",
            "imports no_such_module, which the testbed's Python lacks",
        ),
        ("mn_wifi/net.py", "raise ModuleNotFoundError(name='FlightRadar24')", "'FlightRadarAPI<1.6'"),
        ("mn_wifi/net.py", "1 / 0", "fails to import (ZeroDivisionError"),
    ],
)
def test_a_broken_installation_is_named(site, file, text, cause):
    (site / file).write_text(text)
    assert cause in wifi_support.software_lack()


def test_only_its_own_packages_are_borrowed(site):
    """Another Python's compiled libraries would not load in ours, and ours try optional ones if they can."""
    (site / "brotli.py").write_text("import _brotli")
    (site / "foreign.py").touch()
    (site / "mn_wifi/net.py").write_text("import aiohttp; VERSION = '9.9'")
    assert wifi_support.software_lack() is None
    (site / "mn_wifi/net.py").write_text("import foreign")
    assert "imports foreign" in wifi_support.software_lack()


def test_ubuntu_is_told_the_package_of_the_radio_module(site, tmp_path, monkeypatch):
    (tmp_path / "sys/module/mac80211_hwsim").rmdir()
    monkeypatch.setattr(system, "is_ubuntu", lambda: True)
    assert "linux-modules-extra-" in wifi_support.kernel_lack()


def test_a_guest_needs_nothing_of_the_hosts_kernel(site, tmp_path):
    (tmp_path / "filesystems").write_text("nodev\ttmpfs\n")
    assert "no debugfs" in wifi_support.kernel_lack()
    (tmp_path / "sys/module/mac80211_hwsim").rmdir()
    assert "no mac80211_hwsim module; use --time virtual" in wifi_support.kernel_lack()
    assert wifi_support.software_lack() is None


def test_someone_elses_radios_are_a_refusal(site, tmp_path):
    (tmp_path / "sys/class/mac80211_hwsim/hwsim0").mkdir(parents=True)
    assert "someone else is using mac80211_hwsim" in wifi_support.kernel_lack()


def test_optional_programs_are_needed_only_when_used(site, monkeypatch):
    without(monkeypatch, "wmediumd", "wpa_supplicant")
    assert wifi_support.software_lack() is None
    assert "wpasupplicant" in wifi_support.software_lack(p2p=True)
    assert "wmediumd is missing" in wifi_support.software_lack(wmediumd=True)
