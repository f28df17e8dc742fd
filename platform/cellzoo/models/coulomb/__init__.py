"""Charge counting, and the tables of OCV and resistance that it starts from."""
