"""The simulated datasets `sample` and `sample-aged`. Making them needs the `sim` extra."""
