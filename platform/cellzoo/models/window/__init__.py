"""Networks that read a trailing window: recurrent, convolutional, or both."""
