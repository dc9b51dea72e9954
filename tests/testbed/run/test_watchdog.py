"""When a download counts as stalled."""

import pytest

from testbed import api
from testbed.run.watchdog import Watchdog


@pytest.mark.parametrize(("group", "has_stalled"), [("adhoc", True), ("p2p", False)])
def test_it_outlasts_the_cproxys_wait_for_wifi_direct(group, has_stalled):
    watchdog = Watchdog(api.load_scenario(None, {"backend": "wifi", "group": group}), now_s=0.0)
    watchdog.note({"event": "joining", "source": "sta1", "t_s": 0.0})
    assert watchdog.has_stalled(65.0) == has_stalled and watchdog.has_stalled(200.0)
