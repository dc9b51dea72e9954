"""What runs inside emulated hosts: station agent, cache and CServer. Private to the testbed."""
