"""Flow physics. SI in and out; no I/O, clock or configuration."""
