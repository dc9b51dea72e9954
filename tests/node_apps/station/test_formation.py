import pytest

from node_apps.station.formation import radio
from node_apps.station.formation.steps import Applicant, FormationError


def test_a_failed_formation_names_its_step(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    applicant = Applicant(
        interface="wlan1", ssid="group", member=0, members=2, intent=7, workdir=tmp_path, phy_mbps=24
    )
    steps = []
    with pytest.raises(FormationError, match=r"failed at start: .*wpa_supplicant"):
        radio.join("p2p", applicant, on_step=steps.append)
    assert steps == ["start"]
