"""Scenarios as data, channel models and traces, the network backends, and shaping."""
