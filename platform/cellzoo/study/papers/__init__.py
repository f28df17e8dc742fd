"""One analysis for each paper. Every module here is imported when the registry is listed."""
