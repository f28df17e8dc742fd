"""Replays the real searchers and schedulers over recorded trainings and test functions."""
