"""The estimators. None imports Lightning or Ray; each module is named after its kind."""
