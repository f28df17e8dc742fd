"""The parts of `fusion`. Only `learning` needs torch; inference runs on NumPy alone."""
