"""The device side of each protocol, behind real ptys and loopback ports."""
