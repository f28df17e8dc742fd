"""Logs, traces and datasets."""
