"""How today's filter runs the bundles and the saved states of earlier releases.

There is one filter. A change to its estimates must be governed by a field of `Tuning`. If a release
has shipped since `VERSION` last rose, raise it; then enter below the value of that field with which
the filter does as it did.
"""

from typing import Any

from cellzoo.errors import CellzooError
from cellzoo.models.gauge.tuning import Tuning

VERSION = 2

#: The constants that each version added, with their values for the bundles of earlier ones.
ADDED: dict[int, dict[str, Any]] = {
    2: {
        "early_reading_share": 0.25,
        "shortest_reading_s": 1.0,
        "slack_s": 0.0001,
        "time_constants_s": (4.0, 20.0, 100.0, 500.0, 2500.0),
        "hysteresis_rates": (10.0, 80.0),
        "saturation": 2.0,
        "log_offset": 5.0,
        "charging_scale": 0.01,
        "condition_scales": (6.0, 2.0, 0.05, 8.0, 2.0, 2.0, 4.0),
        "reference_degc": 25.0,
        "emptiness_span": 0.07,
        "load_s": 60.0,
        "fast_error_s": 10.0,
        "least_secant": 0.004,
        "slope_step": 0.01,
        "least_slope_share": 0.3,
        "temperature_margin": 0.15,
        "most_misfit": 400.0,
        "most_squared_innovation": 9.0,
        "soc_range": (-0.05, 1.05),
        "inverse_soh_range": (0.6, 2.5),
        "least_resistance_rise": -0.7,
        "most_hysteresis": 1.5,
        "sampling_s": 40.0,
        "zero_for_s": 240.0,
        "zero_c_rate": 0.005,
        "quiet_c_rate": 0.03,
        "wear_correlation": 0.9,
        "first_cycle": 1.5,
        "rested_scale_c_rate": 0.2,
        "most_rested_evidence": 8.0,
        "least_swing_c_rate": 0.1,
        "least_usual_c_rate": 0.1,
        "fullest_soc": 1.003,
        "charging_c_rate": 0.1,
        "full_hysteresis_share": 0.1,
        "idle_c_rate": 0.005,
        "scan_prior": 0.02,
        "least_scan_prior": 0.001,
        "scan_degrees": 16.0,
        "start_overpotential_error": 0.3,
        "least_start_variance": 1e-05,
        "widest_soc_std": 0.3,
        "start_soc_variance": 1e-07,
        "late_in_charge_soc": 0.85,
        "rest_c_rate": 0.01,
        "well_known_std": 0.04,
        "release_soc": 0.03,
        "release_stds": 4.0,
        "soh_range": (0.4, 1.1),
        "knows_temperature": 0.0,
        "scan_stride": 1.0,
        "misfit_bias": 0.0,
        "slow_row_s": 0.0,
        "slow_from_s": 1e10,
        "slow_at_s": 2e10,
        "finds_faults": 0.0,
        # With those, the values of these do not matter.
        **dict.fromkeys(
            """
            slow_step_ratio slow_count_error slow_voltage_error usual_surprise allowed_v
            allowed_share jump_v beyond_empty_soc alarm_discord vote_share damning_vote
            lasting_vote swing_noise_v row_noise_v activity_share fitted_swing still_v
            temperature_jump_degc suspicion_s free_c_rate patience_s disputed_bias_c_rate
            disputed_soc_std disputed_pair_error reach_stds discredited_share disputed_gap
            dispute_capacities dispute_h fading_dispute trust_capacities trust_h count_memory_s
            corroborated_s recheck_threshold recheck_soc_std pause_s pause_ratio swap_jump
            swap_surprise long_rest_s drain_c_rate sunken_v
            """.split(),  # noqa: SIM905
            1.0,
        ),
    },
}

#: The earliest bundles of version 1 lack this.
_FIRST_DEFAULTS = {"temperature_novelty": 55.0}

#: A saved state of version 1 had no names: these are its fields in order, as they are called now.
FIRST_STATE: dict[str, tuple[int, ...]] = {
    "x": (16,),
    "P": (16, 16),
    **dict.fromkeys(("is_started", "awake_s", "throughput", "load", "last_c_rate"), ()),
    **dict.fromkeys(("roughness", "misfit", "novelty", "quiet_s", "rest_odds", "full_odds"), ()),
    **dict.fromkeys(("elapsed_s", "charge", "moved", "unseen_variance", "sum_weights"), ()),
    **dict.fromkeys(("sum_voltage", "sum_charge"), ()),
    "sum_terms": (15,),
    **dict.fromkeys(("soc", "soc_std", "bias", "inverse_soh"), ()),
    **dict.fromkeys(("rest_soc", "rest_limit", "rest_release"), ()),
}


def read_tuning(settings: dict[str, Any]) -> Tuning:
    """A bundle's constants. None is taken from today's defaults."""
    version = settings.get("filter_version", 1)
    if version > VERSION:
        raise CellzooError(
            f"this gauge needs version {version} of the filter, and this cellzoo has {VERSION}.",
            "Upgrade cellzoo.",
        )
    later = {k: v for number in range(version + 1, VERSION + 1) for k, v in ADDED[number].items()}
    values = later | (_FIRST_DEFAULTS if version == 1 else {}) | settings["tuning"]
    return Tuning(**values | {name: values[name] for name in Tuning._fields})


def write_tuning(tuning: Tuning) -> dict[str, Any]:
    """In the form of the earliest version that has these constants, so that a gauge of that version
    keeps the identity by which its saved states know it."""
    values, version = tuning._asdict(), VERSION
    while version > 1 and all(values[name] == value for name, value in ADDED[version].items()):
        values = {name: value for name, value in values.items() if name not in ADDED[version]}
        version -= 1
    return {"tuning": values, **({"filter_version": version} if version > 1 else {})}
