"""Bundles, the index of published models, their cards, and sharing them through DVC."""
