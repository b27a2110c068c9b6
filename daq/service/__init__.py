"""The daemon: joins a source of scans to processing and the outputs."""
