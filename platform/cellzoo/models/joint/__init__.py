"""An SOH estimator that feeds an SOC network (Eleftheriadis et al. 2024)."""
