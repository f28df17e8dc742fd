"""The predictors. None needs the library that fitted it; each module is named after its kind."""
