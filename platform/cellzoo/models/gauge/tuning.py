"""Every constant that the filter's estimates depend on. A bundle holds its own copy."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """One set of defaults serves every chemistry. It was fitted to the validation traces of NMC,
    NCA, LCO and LFP cells together.

    A `_std` is a standard deviation at the start. A `_drift` is one of a random walk, after one
    capacity has moved, or with `_per_hour` after an hour. SOC is a fraction.
    """

    #: The rows of this many seconds are averaged into one reading.
    reading_every_s: float = 10.0
    #: Just after a start, when each row tells much, a reading lasts this share of the time awake.
    early_reading_share: float = 0.25
    shortest_reading_s: float = 1.0
    #: Decimal time steps do not add up exactly.
    slack_s: float = 1e-4

    # The form of the circuit. Its fit depends on these.
    time_constants_s: tuple[float, ...] = (4.0, 20.0, 100.0, 500.0, 2500.0)
    #: Each hysteresis state goes 63 % of its way in the reciprocal of this share of the capacity.
    hysteresis_rates: tuple[float, ...] = (10.0, 80.0)
    #: A saturating term is `x / (1 + saturation * |x|)`, as charge transfer is less than linear.
    saturation: float = 2.0
    #: An output y stands for exp(y - log_offset), but the charging term's for charging_scale * y.
    log_offset: float = 5.0
    charging_scale: float = 0.01
    condition_scales: tuple[float, ...] = (6.0, 2.0, 0.05, 8.0, 2.0, 2.0, 4.0)
    reference_degc: float = 25.0
    #: Whether the training logs had a temperature. If so it is read, even if it never varied.
    knows_temperature: float = 0.0
    #: Emptiness falls by a factor of e with this much SOC.
    emptiness_span: float = 0.07
    #: The load is the mean magnitude of the current, over this time.
    load_s: float = 60.0

    # The circuit's errors, as factors on the sizes that were fitted. The slow one lasts for so
    # much charge or time, and the fast one is new at each reading.
    slow_error: float = 0.3
    slow_error_capacities: float = 1.4
    slow_error_h: float = 2.3
    fast_error: float = 5.5
    #: The fast error is that of a reading of this length.
    fast_error_s: float = 10.0
    least_error_v: float = 0.0041
    #: Errors of the OCV curve along SOC, which count where it is steep.
    slow_error_soc: float = 0.0015
    fast_error_soc: float = 0.0028
    #: Where a cell runs empty differs with the cell and its load. This error along SOC holds at
    #: empty, falls by a factor of e with each `knee_span` above it, and lasts for so much charge.
    knee_error_soc: float = 0.059
    knee_span: float = 0.095
    knee_error_capacities: float = 1.0
    #: This share of the overpotential is a slow error.
    overpotential_error: float = 0.026
    #: The curve is linearised over this many standard deviations of SOC, and what that misses is
    #: an error too, by this factor.
    secant_stds: float = 1.1
    curvature_error: float = 0.25
    #: The least reach of that secant, and the step of SOC for the polarisation's slope.
    least_secant: float = 0.004
    slope_step: float = 0.01
    #: The voltage's slope in SOC is at least this share of the OCV's.
    least_slope_share: float = 0.3
    #: For each unit of distance from the training data: this share of the overpotential, and of
    #: `novelty_v`, is a further slow error. The distance fades over `novelty_s`.
    novelty_error: float = 0.019
    novelty_v: float = 0.56
    novelty_s: float = 190.0
    #: Resistances change so much with temperature that, well beyond the trained ones, each 20 °C
    #: add this distance.
    temperature_novelty: float = 55.0
    #: So far beyond them, which is 3 °C, the circuit is still of use.
    temperature_margin: float = 0.15
    #: Novelty's fast variance, over its slow one.
    novelty_fast_ratio: float = 17.0
    #: Beyond these squared normalised innovations, a reading counts for less (Huber), and the
    #: errors are taken to be larger, by `misfit_rate` a reading.
    outlier_threshold: float = 0.85
    misfit_threshold: float = 0.17
    misfit_rate: float = 0.23
    most_misfit: float = 400.0
    most_squared_innovation: float = 9.0

    # Where the states are held.
    soc_range: tuple[float, ...] = (-0.05, 1.05)
    inverse_soh_range: tuple[float, ...] = (0.6, 2.5)
    least_resistance_rise: float = -0.7
    most_hysteresis: float = 1.5

    # Counting.
    soc_drift: float = 0.0027
    soc_drift_per_hour: float = 0.00037
    #: The error of the mean current between point samples, as a factor on its change.
    sampling_error: float = 2.4
    #: The currents of two point samples this far apart have little to do with that between them.
    sampling_s: float = 40.0
    #: A step of up to `slow_row_s` is no sleep if it is at most so many times the last. From
    #: `slow_from_s` to `slow_at_s`, rows turn from point samples into mean currents. The errors
    #: of those are factors on the current's change, and on the usual swing times the overpotential.
    slow_row_s: float = 3600.0
    slow_step_ratio: float = 3.0
    slow_from_s: float = 60.0
    slow_at_s: float = 240.0
    slow_count_error: float = 0.1
    slow_voltage_error: float = 5.0
    bias_std_c_rate: float = 0.057
    bias_drift_c_rate_per_hour: float = 0.0089
    #: Its variance grows faster by this factor on the misfit.
    misfit_bias: float = 4.0
    #: The odds that a long reading of zero is a rest, over the bias's prior density there, and how
    #: near zero the bias then is.
    zero_odds: float = 4.0
    zero_bias_c_rate: float = 0.004
    #: A steady load that cancels a sensor's bias reads as zero too, but seldom for this long. In
    #: that time the current need only be quiet, since the sensor has noise.
    zero_for_s: float = 240.0
    zero_c_rate: float = 0.005
    quiet_c_rate: float = 0.03
    #: The error of a pair's current: a share of the load, and a constant.
    pair_error: float = 0.031
    pair_error_c_rate: float = 0.043
    hysteresis_std: float = 0.96
    hysteresis_error: float = 0.12

    # Wear. Resistances in series are in V per C.
    capacity_std: float = 0.15
    capacity_drift: float = 0.012
    resistance_std: float = 0.033
    resistance_drift: float = 0.056
    series_std: float = 0.0074
    #: The part of the series resistance that rises as capacity falls.
    series_wear_std: float = 0.012
    wear_correlation: float = 0.9
    series_drift: float = 0.0061

    # The hypotheses. With `tests_hypotheses` 0, the filter's own estimate is reported.
    tests_hypotheses: float = 1.0
    #: The odds that the current sensor is biased, and how near zero a sound one's bias is.
    bias_odds: float = 1.0
    sound_bias_c_rate: float = 0.0015
    #: The odds of a worn cell, and of an exact capacity, against a capacity that is nearly right.
    worn_odds: float = 8.1
    exact_odds: float = 91.0
    near_capacity_std: float = 0.018
    exact_capacity_std: float = 0.0029
    #: How fast the log-odds of a fresh cell fall, for each capacity moved after the first cycle.
    wear_rate: float = 0.16
    first_cycle: float = 1.5
    #: The odds that a log opens with a full cell, and at no current with a rested one.
    full_odds: float = 0.1
    full_soc_std: float = 0.0018
    rested_odds: float = 4.8
    rested_c_rate: float = 0.0099
    #: Those odds fall by a factor of e for each such current at the start, and rise by at most the
    #: exponential of the second number.
    rested_scale_c_rate: float = 0.2
    most_rested_evidence: float = 8.0

    # The current before a start: a sustained part, and one that swings. The mean of the first
    # and the size of the second are factors on those of the training drives.
    start_load_share: float = 0.7
    start_load_std_c_rate: float = 0.35
    start_swing_factor: float = 2.8
    start_swing_s: float = 20.0
    #: Steady tests have no swing, and slow ones hardly a load, so each has a floor.
    least_swing_c_rate: float = 0.1
    least_usual_c_rate: float = 0.1
    #: No discharge began above this SOC.
    fullest_soc: float = 1.003
    #: Above this current the cell is charging. Even a full cell's hysteresis is not quite known.
    charging_c_rate: float = 0.1
    full_hysteresis_share: float = 0.1
    #: The share of the sustained part's variance that each pair has alone.
    start_pair_share: float = 0.053
    #: The factor on all of that if no current flows at the start.
    start_idle_factor: float = 0.68
    idle_c_rate: float = 0.005

    # The scan over SOC at a start.
    #: The prior weight of the middle step, and the least of any.
    scan_prior: float = 0.02
    least_scan_prior: float = 0.001
    #: The network runs once in so many steps.
    scan_stride: float = 10.0
    #: The likelihood is Student's t, with about so many degrees of freedom.
    scan_degrees: float = 16.0
    #: The overpotential is known to this share, for want of the current's history.
    start_overpotential_error: float = 0.3
    start_error_v: float = 0.014
    #: At empty, the circuit's error can be so large that it would explain any voltage. At a start
    #: and on waking, it counts for this much at most.
    most_error_v: float = 0.1
    #: SOC's first standard deviation, over that of the first voltage's reading.
    start_soc_factor: float = 1.6
    least_start_variance: float = 1e-5
    widest_soc_std: float = 0.3
    #: START_SOC differs from SOC by this variance, which keeps P positive definite.
    start_soc_variance: float = 1e-7

    # Sleep.
    #: The odds that no charge flowed, and the standard deviation of any that did.
    slept_odds: float = 10.0
    sleep_soc_std: float = 0.05
    #: As `full_odds`, after a log broke off late in a charge.
    charged_on_odds: float = 5.0
    late_in_charge_soc: float = 0.85
    #: A long rest may shift the voltage by about this much more than the circuit knows.
    wake_error_v: float = 0.005
    #: Beyond this squared normalised innovation on waking, the cell was charged or swapped.
    wake_threshold: float = 12.0
    swap_capacity_std: float = 0.08

    # What is reported.
    #: The most that a rest's voltage moves a well-known SOC, unless they plainly disagree.
    rest_correction: float = 0.0045
    rest_c_rate: float = 0.01
    #: A rest may move SOC by twice its standard deviation beyond this one.
    well_known_std: float = 0.04
    #: They plainly disagree if they differ by this much and so many standard deviations.
    release_soc: float = 0.03
    release_stds: float = 4.0
    #: Less capacity than this is as good as none, and more than this is not wear.
    soh_range: tuple[float, ...] = (0.4, 1.1)
    interval_scale: float = 1.6
    least_soc_std: float = 0.0048

    # Faults. With `finds_faults` 0, nothing below is read.
    finds_faults: float = 1.0
    #: A reading is surprising beyond this squared innovation over its usual variance. To that are
    #: added a voltage and a share of the overpotential, by which like cells differ.
    usual_surprise: float = 4.0
    allowed_v: float = 0.012
    allowed_share: float = 0.1
    #: It is also surprising if the voltage jumps, by this much at least, and the current does not.
    jump_v: float = 0.02
    #: Below this SOC, the circuit's error counts for `most_error_v`.
    beyond_empty_soc: float = -0.02
    #: The sum of the excess surprise that raises an alarm.
    alarm_discord: float = 4.0
    #: Each reading has this share in the votes against a signal. Above the second number, they are
    #: surprising and discredit the count; above the third, they last while the current is still.
    vote_share: float = 0.15
    damning_vote: float = 0.5
    lasting_vote: float = 0.75
    #: Swings that mean nothing: of a reading, of a single row, as a share of recent swings, and as
    #: a factor on the fitted fast error. A signal that moves less than `still_v` is still.
    swing_noise_v: float = 0.003
    row_noise_v: float = 0.016
    activity_share: float = 0.2
    fitted_swing: float = 2.0
    still_v: float = 0.001
    #: In a rest whose voltage sinks, SOC is doubted at this rate. After an hour, it is surprising
    #: that the voltage is this far below OCV.
    drain_c_rate: float = 0.04
    sunken_v: float = 0.04
    #: No cell's temperature jumps so far between readings.
    temperature_jump_degc: float = 6.0
    #: A suspicion that raises no alarm fades over this time.
    suspicion_s: float = 300.0
    #: While the current is blamed, it may be off by this much more than the recent load.
    free_c_rate: float = 0.5
    #: After an alarm this long, the count is no longer preferred, and the bias may have changed.
    patience_s: float = 240.0
    disputed_bias_c_rate: float = 0.15
    #: What a change of the alarm adds to the errors of SOC and, for each C of load, of the pairs.
    disputed_soc_std: float = 0.01
    disputed_pair_error: float = 0.2
    #: The interval reaches to the other witness within so many standard deviations; to this share
    #: of the way, if that is discredited. From `disputed_gap` on, `faults` says so.
    reach_stds: float = 2.5
    discredited_share: float = 0.3
    disputed_gap: float = 0.05
    #: A dispute is over after this much charge or time, and fades in this last share of it.
    dispute_capacities: float = 1.5
    dispute_h: float = 48.0
    fading_dispute: float = 0.3
    #: How far what is trusted, and the count, lag behind the filter.
    trust_capacities: float = 0.2
    trust_h: float = 2.0
    count_memory_s: float = 600.0
    #: For so long after SOC was found anew, the count is not believed, and one steady row may
    #: overrule the first, if it is `recheck_threshold` variances away.
    corroborated_s: float = 30.0
    recheck_threshold: float = 2.0
    recheck_soc_std: float = 0.02
    #: A row this late, and `pause_ratio` times later than the last, may be another battery's. It is
    #: if the voltage's jump has the surprise `swap_jump`; from `swap_surprise` on, SOC is doubted.
    pause_s: float = 20.0
    pause_ratio: float = 1.5
    swap_jump: float = 2.0
    swap_surprise: float = 0.3
    #: A rest counts as longer than any in training from this time on, and fully from twice that.
    long_rest_s: float = 12000.0
