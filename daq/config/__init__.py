"""The rig file: its schema and its error messages."""
