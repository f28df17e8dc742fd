"""The filter against the textbook, and what a bundle holds of it."""

import os
import subprocess
import sys
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

import cellzoo
from cellzoo.errors import CellzooError
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge import versions
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.gauge.tuning import Tuning

WORN = {at.SOC: 0.55, at.BIAS: 0.03, at.INVERSE_SOH: 1.15, at.RESISTANCE_RISE: 0.2}
C_RATE = -1.3


@pytest.fixture(scope="module")
def gauge():
    return cellzoo.load("lg-hg2-fusion").estimator


@pytest.fixture
def running(gauge, plain):
    tuning, state, P, work = plain.start(gauge)
    state.x[at.FIRST_PAIR :] = np.linspace(-1.1, -0.2, len(state.x) - at.FIRST_PAIR)
    state.x[list(WORN)] = list(WORN.values())
    state.x[at.SERIES_RESISTANCE], state.x[at.SLOW_ERROR], state.x[at.KNEE_ERROR] = 0.01, 0.2, 0.3
    state.misfit, state.load, state.elapsed_s, state.charge, state.moved = 1, 0.8, 10, -0.004, 0.005
    root = np.random.default_rng(0).normal(0, 0.01, P.shape)
    return tuning, state, root @ root.T, work


def differentiate(function, x, step=1e-5):
    steps = step * np.eye(len(x))
    return np.array([(function(x + dx) - function(x - dx)) / (2 * step) for dx in steps]).T


def test_the_jacobian_of_the_voltage_is_that_of_finite_differences(gauge, plain, running):
    tuning, state, P, work = running
    # Not a secant but a tangent; and no coefficient follows the wear, as H takes them not to.
    tuning.least_secant = tuning.secant_stds = 1e-4
    tuning.slope_step, tuning.condition_scales[at.BY_WEAR] = 2e-3, 0
    state.x[[at.SLOW_ERROR, at.KNEE_ERROR]] = 0

    def voltage(x):
        state.x = x
        plain.set_terms(tuning, state, work, C_RATE)
        plain.innovate(gauge.circuit, tuning, state, P, work, x[at.SOC], 0.0, 0.0, 10.0)
        return -work.innovation

    x = state.x.copy()
    expected = differentiate(voltage, x, 1e-3)
    voltage(x)
    assert np.count_nonzero(expected) >= at.STATES - 2
    assert expected == pytest.approx(work.H, rel=0.01, abs=1e-6)
    assert work.cross_covariance == pytest.approx(P @ work.H)


def test_the_time_update_is_the_textbooks(plain, running):
    tuning, state, P, work = running

    def predict(x, P):
        moved = deepcopy(state)
        moved.x = x.copy()
        plain.predict(tuning, moved, P, work)
        return moved.x

    Q, found = np.zeros_like(P), P.copy()
    predict(state.x, Q)
    predict(state.x, found)
    F = differentiate(lambda x: predict(x, P.copy()), state.x)
    # The rows have moved these states already.
    inner = np.arange(at.FIRST_PAIR, at.FIRST_HYSTERESIS + at.HYSTERESES)
    F[inner, inner] = np.exp(
        [*(-10 / tuning.time_constants_s), *(-0.005 * tuning.hysteresis_rates)]
    )
    assert found == pytest.approx(F @ P @ F.T + Q, abs=1e-12)
    assert np.linalg.eigvalsh(Q).min() > -1e-15 and Q[at.SOC, at.SOC] > 0


def test_a_covariance_comes_back_from_its_factor_even_if_singular(plain):
    root = np.random.default_rng(0).normal(size=(6, 4))
    P, factor, found = root @ root.T, np.zeros(21), np.zeros((6, 6))
    plain.factorise(P, factor)
    plain.multiply_out(factor, found)
    assert found == pytest.approx(P)


def test_a_bundle_takes_no_constant_from_todays_defaults(gauge):
    first = cellzoo.load("lg-hg2-fusion@3").estimator.state()
    assert "filter_version" not in first.settings
    added = [name for constants in versions.ADDED.values() for name in constants]
    assert sorted([*first.settings["tuning"], *added]) == sorted(Tuning._fields)

    newer = GaugeEstimator(gauge.circuit, gauge.tuning._replace(saturation=1.0)).state()
    assert newer.settings["filter_version"] == versions.VERSION
    assert GaugeEstimator.from_state(newer).tuning.saturation == 1
    with pytest.raises(CellzooError, match=r"(?s)needs version 99.*Upgrade"):
        GaugeEstimator.from_state(replace(newer, settings=newer.settings | {"filter_version": 99}))
    del newer.settings["tuning"]["load_s"]
    with pytest.raises(KeyError):
        GaugeEstimator.from_state(newer)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_empty_cache_file_is_made_again(tmp_path, suffix):
    (tmp_path / "doubling.py").write_text(
        "from cellzoo.models.gauge.compiled import entry\n"
        "@entry\ndef double(x): return 2 * x\nassert double(2) == 4"
    )
    cache = tmp_path / "cache"
    for _ in range(2):
        for path in cache.rglob(f"*.{suffix}"):
            path.write_bytes(b"")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        subprocess.run([sys.executable, tmp_path / "doubling.py"], env=environment, check=True)
    assert min(path.stat().st_size for path in cache.rglob(f"*.{suffix}")) > 0
