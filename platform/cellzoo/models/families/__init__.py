"""The families. Every module here is imported when the registry is listed."""
