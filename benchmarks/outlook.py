"""How well a gauge predicts the voltage 10 s ahead, and the energy left, on held-out traces.

    python benchmarks/outlook.py panasonic-18650pf-fusion --data panasonic-18650pf --cut-off 2.5

The voltage is predicted for the current that then flowed, unless that was a rest. The energy is
scored on the discharges that end at the cut-off, as a share of a slow discharge's energy.
"""

import argparse
import json
import warnings
from collections import defaultdict
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

import cellzoo
from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.signals import Signals

HORIZON_S, WARM_DEGC, STRIDE = 10, 10, 17
#: Means over a second miss the dip at which a cycler stopped, by up to this much.
NEAR_V = 0.1
#: A discharge that gave more than this share after it had touched the cut-off did not end there.
AFTERWARDS = 0.04
#: A set of pulses that draws less than this share is no discharge.
LEAST_DEPTH = 0.25
REST_A = 0.05


def voltage_errors(model, signals: Signals):
    gauge, period_s, errors = model.stream(), float(signals.time[1]), []
    ahead = round(HORIZON_S / period_s)
    for end in range(STRIDE, len(signals) - ahead, STRIDE):
        gauge.run(signals[end - STRIDE : end], period_s)
        predicted = gauge.predict_voltage(signals.current[end : end + ahead], dt=period_s)
        if np.abs(signals.current[end : end + ahead]).max() > REST_A:
            errors.append(1000 * (predicted - signals.voltage[end + ahead - 1]))
    return errors


def energy_errors(model, signals: Signals, cut_off_v):
    circuit = model.estimator.circuit
    full_wh = circuit.capacity_ah * np.trapezoid(circuit.ocv_v, circuit.ocv_socs)
    drawn_wh = -np.cumsum(signals.voltage * signals.current) * signals.time[1] / 3600
    lowest_v = max(signals.voltage.min(), cut_off_v)
    end = np.argmax(signals.voltage <= lowest_v + 0.002)
    if lowest_v > cut_off_v + NEAR_V or drawn_wh[-1] - drawn_wh[end] > AFTERWARDS * full_wh:
        return []
    if drawn_wh[end] < LEAST_DEPTH * full_wh:
        return []
    columns = (signals.time, signals.voltage, signals.current, signals.temperature)
    log = pd.DataFrame(dict(zip((TIME, VOLTAGE, CURRENT, TEMPERATURE), columns, strict=True)))
    # Caps of zero spare the search for the limits.
    outlook = cellzoo.Outlook(
        HORIZON_S, (cut_off_v, model.info.data.profile.ranges["voltage"][1]), (0, 0)
    )
    left_wh = model.estimate(log[:end], outlook=outlook)["energy_left_watt_hour"]
    return 100 * (left_wh - (drawn_wh[end] - drawn_wh[:end])) / full_wh


def summarise(errors):
    rms = [np.sqrt(np.mean(np.square(each))) for each in (np.concatenate(errors), *errors)]
    return {"traces": len(errors), "rms": round(rms[0], 2), "worst_trace": round(max(rms[1:]), 2)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("--data", required=True)
    parser.add_argument("--cut-off", type=float, required=True, help="the cycler's, in V")
    parser.add_argument("--split", choices=("test", "val", "train"), default="test")
    parser.add_argument("--named", default="*", help="only the traces that match, as in *Pulse*")
    given, found = parser.parse_args(), defaultdict(list)
    warnings.simplefilter("ignore", cellzoo.CellzooWarning)
    model = cellzoo.load(given.model)
    drives = cellzoo.open_dataset(given.data).select(given.split, "drive")
    for trace in (trace for trace in drives if fnmatchcase(trace.name, given.named)):
        climate = "cold" if (trace.ambient_c or 0) < WARM_DEGC else "warm"
        if errors := voltage_errors(model, trace.signals):
            found[f"voltage_mv, {climate}"].append(errors)
        if len(errors := energy_errors(model, trace.signals, given.cut_off)):
            found[f"energy_percent, {climate}"].append(errors)
    print(json.dumps({key: summarise(found[key]) for key in sorted(found)}, indent=1))
