"""Metrics, scenarios, cost and statistical tests."""
