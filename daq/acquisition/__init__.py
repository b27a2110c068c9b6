"""One scan per tick: the scan clock, per-bus scheduling and back-off."""
