"""Model families, which train, and estimators, which is what they leave behind."""
