"""The survey of shared links, on scripted samples."""

from dataclasses import dataclass

from controller.policies.adaptive.gauge import Gauge, Sample
from controller.policies.adaptive.survey import Survey
from scheduler.lots import PRIVATE


@dataclass(frozen=True)
class Member:
    name: str
    round_trip_s: float = 0.001


def test_a_station_that_waited_for_the_server_during_a_trial_shows_no_shared_link():
    resting, watched = team = [Member("a"), Member("b")]
    gauge = Gauge()
    survey = Survey(gauge)
    survey.begin_trial({resting: 8e6, watched: 8e6}, team, 0.0)
    stalled = Sample(0.3, {resting: 2_400_000, watched: 0}, {resting, watched})
    alone = Sample(0.1, {resting: 0, watched: 800_000}, {watched})
    assert survey.take([stalled, alone], team, 0.4, left_s=5.0)
    assert gauge.sharing == PRIVATE
