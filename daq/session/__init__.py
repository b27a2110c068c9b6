"""Recordings: write, read, export, import, recompute and report."""
