"""Request and reply protocols in text, described by data."""
