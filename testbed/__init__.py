"""The command line; running, recording, comparing, reporting and sweeping."""
