"""Scan to Result: conditioning, meters, totals, alarms and test points. No I/O and no clock."""
