"""The messages and packets that the CProxy and the stations exchange. Private to the testbed."""
