"""`fusion`, the default SOC family: the gauge, with a network that gives its circuit."""
