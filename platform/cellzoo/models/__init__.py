"""Model families, which train, and estimators, which is what they leave behind."""

from cellzoo.lazy import offer

__all__, __getattr__, __dir__ = offer(
    __name__,
    {
        "estimator": "Estimator State Stepper register_estimator",
        "family": "Family TrainingData families register_family",
        "gradient": "GradientFamily",
        "model": "Model",
        "network": "Network register_network",
        "predictor": "Predictor",
        "space": "Choice Int LogInt LogUniform Uniform",
        "stream": "Gauge",
    },
)
