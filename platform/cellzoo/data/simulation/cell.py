"""A simulated LG M50 cell (Chen et al. 2020) that a cycler can drive one step at a time."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError

RATED_AH = 5.0

_KELVIN = 273.15
_NEW_CONTACT_OHM = 0.008
# The published set has no temperature dependence of solid diffusion, so the cold would cost little.
_DIFFUSION_J_PER_MOL = 20_000.0
_GAS_CONSTANT = 8.314


@dataclass(frozen=True)
class Wear:
    """Shares of what a new cell has that are lost, and the resistance gained."""

    lithium: float = 0.0
    negative_material: float = 0.0
    positive_material: float = 0.0
    resistance_ohm: float = 0.0


@dataclass(frozen=True)
class CellState:
    """The cell at the end of a step in which `current` flowed (positive charges)."""

    variables: Floats
    settings: Floats
    voltage: float
    current: float
    temperature: float
    net_ah: float


class CellModel:
    """PyBaMM's single-particle model with electrolyte and a lumped temperature.

    Its equations are stepped through CasADi, because the current of each step depends on the
    voltage of the last, and PyBaMM's own stepping costs far more than the step itself.
    """

    def __init__(self) -> None:
        pybamm = _import_pybamm()
        import casadi

        self._new = pybamm.ParameterValues("Chen2020")
        values = self._new.copy()
        inputs = ["Current function [A]", *self._settings(0.0, Wear())]
        values.update(dict.fromkeys(inputs, "[input]"), check_already_exists=False)
        for side in ("Negative", "Positive"):
            name = f"{side} particle diffusivity [m2.s-1]"
            values[name] = _arrhenius(values[name], pybamm.exp)
        simulation = pybamm.Simulation(
            pybamm.lithium_ion.SPMe({"thermal": "lumped", "contact resistance": "true"}),
            parameter_values=values,
            var_pts={"x_n": 4, "x_s": 2, "x_p": 4, "r_n": 8, "r_p": 12},
        )
        simulation.build()
        outputs = ["Voltage [V]", "Volume-averaged cell temperature [C]"]
        parts = simulation.built_model.export_casadi_objects(outputs, input_parameter_order=inputs)
        state, given = parts["x"], parts["inputs"]
        measured = casadi.vertcat(*(parts["variables"][name] for name in outputs))
        self._casadi = casadi
        self._start = casadi.Function("start", [given], [parts["x0"]])
        self._slope = casadi.Function("slope", [state, given], [parts["rhs"]]).expand()
        self._measure = casadi.Function("measure", [state, given], [measured]).expand()
        self._steppers: dict[float, Any] = {}

    def start(self, ambient_c: float, wear: Wear) -> CellState:
        """A rested cell that is nearly full."""
        settings = np.array(list(self._settings(ambient_c, wear).values()))
        variables = self._start([0.0, *settings]).full().ravel()
        voltage, temperature = self._measure(variables, [0.0, *settings]).full().ravel()
        return CellState(variables, settings, voltage, 0.0, temperature, 0.0)

    def step(self, state: CellState, current: float, dt: float) -> CellState:
        if dt not in self._steppers:
            self._steppers[dt] = self._stepper(dt)
        given = np.concatenate([state.variables, [-current], state.settings])
        result = np.array(self._steppers[dt](given.tolist()).nonzeros())
        net_ah = state.net_ah + current * dt / 3600
        return CellState(result[2:], state.settings, result[0], current, result[1], net_ah)

    def _stepper(self, dt: float) -> Any:
        casadi = self._casadi
        state = casadi.SX.sym("state", self._slope.size1_in(0))
        given = casadi.SX.sym("given", self._slope.size1_in(1))
        equations = {"x": state, "p": given, "ode": self._slope(state, given)}
        solve = casadi.integrator("solve", "cvodes", equations, 0, dt, {"reltol": 1e-5})
        both = casadi.MX.sym("both", state.numel() + given.numel())
        before, held = both[: state.numel()], both[state.numel() :]
        after = solve(x0=before, p=held)["xf"]
        return casadi.Function("step", [both], [casadi.vertcat(self._measure(after, held), after)])

    def _settings(self, ambient_c: float, wear: Wear) -> dict[str, float]:
        shares = {
            "Negative electrode active material volume fraction": 1 - wear.negative_material,
            "Positive electrode active material volume fraction": 1 - wear.positive_material,
            "Initial concentration in negative electrode [mol.m-3]": (1 - wear.lithium)
            / (1 - wear.negative_material),
        }
        return {
            "Ambient temperature [K]": ambient_c + _KELVIN,
            "Initial temperature [K]": ambient_c + _KELVIN,
            "Contact resistance [Ohm]": _NEW_CONTACT_OHM + wear.resistance_ohm,
            **{name: self._new[name] * share for name, share in shares.items()},
        }


def _arrhenius(at_25c: float, exp: Callable[[Any], Any]) -> Callable[[Any, Any], Any]:
    def diffusivity(stoichiometry: Any, kelvin: Any) -> Any:
        coldness = 1 / kelvin - 1 / (25 + _KELVIN)
        return at_25c * exp(-_DIFFUSION_J_PER_MOL / _GAS_CONSTANT * coldness)

    return diffusivity


def _import_pybamm() -> Any:
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    try:
        import pybamm
    except ImportError as error:
        raise CellzooError(
            "simulating a cell needs PyBaMM, which is not installed.",
            "Run `pip install 'cellzoo[sim]'`. `sample` and `sample-aged` open without it.",
        ) from error
    return pybamm
