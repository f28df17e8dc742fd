"""Fitted regressors as plain arrays. None needs the library that fitted it."""
