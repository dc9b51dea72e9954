import dataclasses

import pytest

from node_apps.station.formation import radio
from node_apps.station.formation.election import Formation
from node_apps.station.formation.steps import Applicant, FormationError
from protocol.messages import ELECTION_BEATS, Hello, Welcome


def test_a_failed_formation_names_its_step(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    applicant = Applicant(
        interface="wlan1",
        ssid="group",
        member=0,
        members=2,
        intent=7,
        workdir=tmp_path,
        events=tmp_path / "events",
        phy_mbps=24,
    )
    steps = []
    with pytest.raises(FormationError, match=r"failed at start: .*wpa_supplicant"):
        radio.join("p2p", applicant, on_step=steps.append)
    assert steps == ["start"]


def test_a_client_whose_owner_never_invites_it_joins_that_owners_group():
    welcome = Welcome(ssid="group", member=1, members=2, heartbeat_s=0.1)
    owner = Formation(dataclasses.replace(welcome, member=0), intent=15, log=lambda *_, **__: None)
    client = Formation(welcome, intent=1, log=lambda *_, **__: None)
    for station in (owner, client):
        station.begin(owner=0)
    owner.tick(0.0)
    for _ in range(ELECTION_BEATS):
        assert client.tick(0.0) == [Hello(1)]
    client.tick(0.0)
    assert client.invitation.owner == 0 and client.invitation.group_id == owner.invitation.group_id
