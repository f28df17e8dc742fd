"""Which traces train, validate and test."""
