"""The cycles of an ageing test, and the SOH of each."""
