"""The filter's noise levels and priors."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """One set of defaults serves every chemistry. It was fitted to the validation traces of NMC,
    NCA, LCO and LFP cells together.

    A `_std` is a standard deviation at the start. A `_drift` is one of a random walk, after one
    capacity has moved, or with `_per_hour` after an hour. SOC is a fraction.
    """

    #: The rows of this many seconds are averaged into one reading.
    reading_every_s: float = 10.0

    # The circuit's errors, as factors on the sizes that were fitted, with their correlation spans.
    slow_error: float = 0.22
    slow_error_capacities: float = 0.37
    slow_error_h: float = 3.2
    fast_error: float = 1.5
    fast_error_s: float = 320.0
    white_error: float = 8.6
    least_error_v: float = 0.0045
    #: Errors of the OCV curve along SOC, which count where it is steep.
    slow_error_soc: float = 0.0053
    fast_error_soc: float = 0.0043
    #: The curve is linearised over this many standard deviations of SOC, and what that misses is
    #: an error too, by this factor.
    secant_stds: float = 0.8
    curvature_error: float = 0.25
    #: For each unit of distance from the training data: this share of the overpotential, and of
    #: `novelty_v`, is a further error.
    novelty_error: float = 0.084
    novelty_v: float = 0.13
    #: Beyond these squared normalised innovations, a reading counts for less (Huber), and the
    #: errors are taken to be larger, by `misfit_rate` a reading.
    outlier_threshold: float = 3.6
    misfit_threshold: float = 0.65
    misfit_rate: float = 0.061

    # Counting.
    soc_drift: float = 0.006
    soc_drift_per_hour: float = 0.00043
    #: The error of the mean current between point samples, as a factor on its change.
    sampling_error: float = 3.8
    bias_std_c_rate: float = 0.075
    bias_drift_c_rate_per_hour: float = 0.0073
    #: The error of a pair's current: a share of the load, and a constant.
    pair_error: float = 0.085
    pair_error_c_rate: float = 0.01
    hysteresis_std: float = 0.23
    hysteresis_error: float = 0.07

    # Wear. Resistances in series are in V per C.
    capacity_std: float = 0.22
    capacity_drift: float = 0.0055
    resistance_std: float = 0.02
    resistance_drift: float = 0.028
    series_std: float = 0.0093
    #: The part of the series resistance that rises as capacity falls.
    series_wear_std: float = 0.028
    series_drift: float = 0.00086

    # The hypotheses. With `tests_hypotheses` 0, the filter's own estimate is reported.
    tests_hypotheses: float = 1.0
    #: The odds that the current sensor is biased, and how near zero a sound one's bias is.
    bias_odds: float = 1.5
    sound_bias_c_rate: float = 0.0015
    #: The odds of a worn cell, and of an exact capacity, against a capacity that is nearly right.
    worn_odds: float = 7.8
    exact_odds: float = 43.0
    near_capacity_std: float = 0.026
    exact_capacity_std: float = 0.0042
    #: How fast the log-odds of a fresh cell fall, for each capacity moved after the first cycle.
    wear_rate: float = 0.33
    #: The odds that a log opens with a full cell, and at no current with a rested one.
    full_odds: float = 0.16
    full_soc_std: float = 0.0018
    rested_odds: float = 5.9
    rested_c_rate: float = 0.0099

    # The current before a start: a sustained part, and one that swings. The mean of the first
    # and the size of the second are factors on those of the training drives.
    start_load_share: float = 0.39
    start_load_std_c_rate: float = 0.8
    start_swing_factor: float = 3.0
    start_swing_s: float = 12.0
    #: The share of the sustained part's variance that each pair has alone.
    start_pair_share: float = 0.057
    #: The factor on all of that if no current flows at the start.
    start_idle_factor: float = 1.1
    start_error_v: float = 0.0055
    #: SOC's first standard deviation, over that of the first voltage's reading.
    start_soc_factor: float = 1.4

    # Sleep.
    #: The odds that no charge flowed, and the standard deviation of any that did.
    slept_odds: float = 10.0
    sleep_soc_std: float = 0.05
    #: Beyond this squared normalised innovation on waking, the cell was charged or swapped.
    wake_threshold: float = 12.0
    swap_capacity_std: float = 0.08

    # What is reported.
    #: The most that a rest's voltage moves a well-known SOC, unless they plainly disagree.
    rest_correction: float = 0.008
    interval_scale: float = 1.2
    least_soc_std: float = 0.003
