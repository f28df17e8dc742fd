"""Time our GRU layer against `torch.nn.GRU`, with the same weights, on one core.

    python benchmarks/gru.py [--repeats 200]

A training step is a forward and a backward pass over 64 windows of 40 samples of 3 inputs.
Estimating takes 512 windows at a time, and streaming one. `torch.nn.LSTM`, which has a fused
kernel and a third more arithmetic, is timed for scale. Contenders take turns; times are medians.
"""

import argparse
import json
import statistics
import time
from collections.abc import Callable

import torch

from cellzoo.models.window.stack import RecurrentStack

WINDOW, INPUTS = 40, 3
BATCHES = {"train": 64, "estimate": 512, "stream": 1}
SHAPES = [(16, 1, False), (48, 1, False), (128, 1, False), (32, 2, True)]

Forward = Callable[[torch.Tensor], torch.Tensor]


def contenders(units: int, layers: int, bidirectional: bool) -> dict[str, Forward]:
    options = {"batch_first": True, "bidirectional": bidirectional}
    gru = torch.nn.GRU(INPUTS, units, layers, **options)
    lstm = torch.nn.LSTM(INPUTS, units, layers, **options)
    ours = RecurrentStack("gru", INPUTS, [units] * layers, bidirectional=bidirectional, dropout=0)
    ours.load_state_dict(gru.state_dict())

    def top(finals: torch.Tensor) -> torch.Tensor:
        return torch.cat(finals[-1 - bidirectional :].unbind(), dim=1)

    return {
        "ours": ours,
        "nn_gru": lambda windows: top(gru(windows)[1]),
        "nn_lstm": lambda windows: top(lstm(windows)[1][0]),
    }


def seconds(forward: Forward, windows: torch.Tensor, training: bool) -> float:
    start = time.perf_counter()
    with torch.inference_mode(not training):
        states = forward(windows)
        if training:
            states.sum().backward()
    return time.perf_counter() - start


def measure(units: int, layers: int, bidirectional: bool, repeats: int) -> dict[str, object]:
    forwards = contenders(units, layers, bidirectional)
    figures: dict[str, object] = {"units": units, "layers": layers, "bidirectional": bidirectional}
    for task, batch in BATCHES.items():
        windows = torch.randn(batch, WINDOW, INPUTS)
        torch.testing.assert_close(forwards["ours"](windows), forwards["nn_gru"](windows))
        rounds = [
            {name: seconds(forward, windows, task == "train") for name, forward in forwards.items()}
            for _ in range(max(2, repeats // 5 if task == "estimate" else repeats))
        ]
        ms = {name: 1e3 * statistics.median(r[name] for r in rounds[1:]) for name in forwards}
        figures[task] = {
            **{f"{name}_ms": round(value, 3) for name, value in ms.items()},
            "speed_up": round(ms["nn_gru"] / ms["ours"], 2),
        }
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=200)
    repeats = parser.parse_args().repeats
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    print(json.dumps([measure(*shape, repeats) for shape in SHAPES], indent=1))


if __name__ == "__main__":
    main()
