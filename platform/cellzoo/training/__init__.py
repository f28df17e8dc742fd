"""One trial: a family, its parameters and a Lightning trainer."""

from cellzoo.lazy import offer

__all__, __getattr__, __dir__ = offer(
    __name__,
    {
        "ablation": "Ablation drop_each_input",
        "trial": "EpochResult run_trial train",
        "validation": "Validation",
    },
)
