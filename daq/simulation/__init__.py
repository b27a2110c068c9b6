"""Simulated rigs and replay, behind real ptys and loopback ports."""
