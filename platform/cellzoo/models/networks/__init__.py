"""Plain PyTorch networks over a window of inputs, each module named after its network."""
