"""Cluster-based LSTMs (Al-Alawi et al. 2024): a gate, and one network for each cluster."""
