"""CSV as spreadsheets and loggers save it."""
