"""`data.resample.resample` as a graph."""

from cellzoo.data.resample import SLACK
from cellzoo.export.onnx.graph import INT64, Value


class Grid:
    """The even ticks of one stretch. Interval k ends at row k; the first has no length."""

    def __init__(self, time: Value, period_s: float) -> None:
        graph = self._graph = time.graph
        self._period_s = period_s
        elapsed = time - time[0]
        self.steps = elapsed - self._before(elapsed)
        self.last_ticks = graph("Floor", elapsed / period_s + SLACK).clip(0, float("inf"))
        count = graph("ReduceMax", self.last_ticks, keepdims=0) + 1
        # A tick lies in the interval whose number is that of the rows before the tick.
        passed = graph(
            "ScatterElements",
            graph.range(count + 1) * 0,
            (self.last_ticks + 1).to(INT64),
            elapsed * 0 + 1,
            reduction="add",
        )
        self._interval = passed.cumsum()[:-1].clip(0, time.length() - 1)
        began = self._before(elapsed)[self._interval]
        self._length = self.steps[self._interval]
        self._into = (graph.range(count) * period_s - began).clip(0, self._length)

    def _before(self, values: Value) -> Value:
        return self._graph.join(values[:1], values[:-1])

    def means(self, values: Value, signal: str) -> Value:
        starts = values
        if signal not in ("current", "soh"):
            starts = (self.steps > 2 * self._period_s).where(self._before(values), values)
        areas = self._before((self.steps * (starts + values) / 2).cumsum())
        first, last, into = starts[self._interval], values[self._interval], self._into
        half_share = 0.5 * into / self._graph("Max", self._length, 1e-12)
        integral = areas[self._interval] + into * (first + (last - first) * half_share)
        return self._graph.join(values[:1], (integral[1:] - integral[:-1]) / self._period_s)
