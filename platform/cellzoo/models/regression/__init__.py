"""scikit-learn style regressors: one adapter that fits them, and their form as plain arrays."""
