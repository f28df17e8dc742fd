"""LCBench (Zimmer et al. 2021), through YAHPO Gym's surrogate (Pfisterer et al. 2022).

It needs the `FILES` of `lcbench/` in github.com/slds-lmu/yahpo_data. Tasks are scored by validation
accuracy. The best value known is found on the surrogate itself, so a searcher can beat it.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ray import tune
from scipy.optimize import differential_evolution

from cellzoo_searchers.benchmark.problem import Problem, Training
from cellzoo_searchers.benchmark.task import Marks, Task
from cellzoo_searchers.space import Point, Space

FILES = ("model.onnx", "config_space.json", "encoding.json")

# In the order of the surrogate's inputs.
_SPACE = {
    "batch_size": tune.lograndint(16, 513),
    "learning_rate": tune.loguniform(1e-4, 0.1),
    "momentum": tune.uniform(0.1, 0.99),
    "weight_decay": tune.uniform(1e-5, 0.1),
    "num_layers": tune.randint(1, 6),
    "max_units": tune.lograndint(64, 1025),
    "max_dropout": tune.uniform(0, 1),
}
_CUBE = Space(_SPACE)
# Epoch 1 is the untrained network.
_EPOCHS = np.arange(2, 52)
_FEW_EPOCHS = np.array([4, 12, 28, 51])
_SHARES = (np.arange(1, len(_EPOCHS) + 1) / len(_EPOCHS)).tolist()
_SECONDS, _VALIDATION_ACCURACY = 0, 1
_TASK_KEY = "OpenML_task_id"


def _decode(point: Point) -> dict[str, Any]:
    return _CUBE.config(_CUBE.codes_at(point))


@cache
def _open_surrogate(path: Path) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    try:
        return onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
    except Exception as error:  # ONNX Runtime's errors have no base class of their own
        raise ValueError(f"{path} is not an ONNX model.\nCopy it again.") from error


@dataclass(frozen=True)
class LcBenchTask(Task):
    """The loss is the validation error in percent, at the best epoch so far."""

    name: str
    code: int
    surrogate: Path
    timed: bool = False

    def problem(self) -> Problem:
        def train(config: dict[str, Any]) -> Training:
            outputs = self._run([config], _EPOCHS)[0]
            errors = np.minimum.accumulate(100 - outputs[:, _VALIDATION_ACCURACY]).tolist()
            if not self.timed:
                return Training(errors, _SHARES)
            # The surrogate's seconds since the start may fall from one epoch to the next.
            seconds = np.maximum.accumulate(outputs[:, _SECONDS])
            return Training(errors, (seconds / _mean_training_s(self)).tolist())

        return Problem(_SPACE, train, len(_EPOCHS))

    def measure(self) -> Marks:
        rng = np.random.default_rng(self.code)
        points = rng.random((6000, len(_SPACE)))
        losses = self._rate(points, carefully=120)
        # The surrogate often has its best values on the bounds, where random points never are.
        on_bounds = np.where(
            rng.random((4000, len(_SPACE))) < 0.7, points[2000:].round(), points[:4000]
        )
        evolved = differential_evolution(
            lambda columns: self._rate(columns.T),
            [(0, 1)] * len(_SPACE),
            init=on_bounds[np.argsort(self._rate(on_bounds))[:60]],
            maxiter=40,
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=rng,
        )
        best = self._rate(evolved.population, carefully=60).min()
        return Marks.from_sample(losses, lambda index: _decode(points[index]), float(best))

    def _rate(self, points: Point, carefully: int = 0) -> Point:
        """Each point's best error at a few epochs, and at all epochs for so many of the best."""
        configs = [_decode(point) for point in points]
        losses = self._predict(configs, _FEW_EPOCHS).min(axis=1)
        if carefully:
            leaders = np.argsort(losses)[:carefully]
            losses[leaders] = self._predict([configs[i] for i in leaders], _EPOCHS).min(axis=1)
        return losses

    def _predict(self, configs: list[dict[str, Any]], epochs: NDArray[Any]) -> NDArray[Any]:
        """The error of each configuration (rows) at each epoch (columns)."""
        return 100 - self._run(configs, epochs)[:, :, _VALIDATION_ACCURACY]

    def _run(self, configs: list[dict[str, Any]], epochs: NDArray[Any]) -> NDArray[Any]:
        values = np.array([[config[key] for key in _SPACE] for config in configs])
        rows = np.column_stack([np.tile(epochs, len(values)), values.repeat(len(epochs), axis=0)])
        inputs = {
            "x_cat": np.full((len(rows), 1), self.code, np.int32),
            "x_cont": rows.astype(np.float32),
        }
        outputs = _open_surrogate(self.surrogate).run(None, inputs)[0]
        return outputs.reshape(len(values), len(epochs), -1).astype(float)


@cache
def _mean_training_s(task: LcBenchTask) -> float:
    configs = [_decode(point) for point in np.random.default_rng(0).random((500, len(_SPACE)))]
    return float(task._run(configs, _EPOCHS[-1:])[:, 0, _SECONDS].mean())


def open_lcbench(folder: Path, timed: bool = False) -> dict[str, list[Task]]:
    """The `test` tasks, which are every third from the first, and the others, for `design`."""
    try:
        described = json.loads((folder / "config_space.json").read_bytes())["hyperparameters"]
        (names,) = (each["choices"] for each in described if each["name"] == _TASK_KEY)
        codes = json.loads((folder / "encoding.json").read_bytes())[_TASK_KEY]
        tasks: list[Task] = [
            LcBenchTask(n, int(codes[n]), folder / "model.onnx", timed) for n in names
        ]
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise ValueError(
            f"{folder} does not describe LCBench's tasks ({error!r}).\n"
            f"Copy {', '.join(FILES)} from YAHPO Gym's lcbench folder."
        ) from error
    _open_surrogate(folder / "model.onnx")
    return {"test": tasks[::3], "design": [task for i, task in enumerate(tasks) if i % 3]}
