"""The CProxy: its decisions, and a thin Ryu app around them. Private to the testbed."""
