"""Simulated flights, taken through the public functions."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import orbitcal
from orbitcal.simulation import Scenario, simulate_flight

#: A whole tumbling orbit in a fifth of the samples.
QUICK = Scenario(step_s=5.0)
CORE = {"scale": "scale", "bias": "bias_nt", "nonorthogonality": "nonorthogonality_deg"}


def both(scenario, **changes):
    for name in scenario.sensors:
        scenario = scenario.with_sensor(name, **changes)
    return scenario


def _run(function, first, flight, **options):
    with TemporaryDirectory() as folder:
        tle = Path(folder, "orbit.tle")
        tle.write_text(flight.tle_text)
        return function(first, flight.table(), tle=tle, **options)


def calibrated(scenario, **options):
    """The flight, and its calibration."""
    flight = simulate_flight(scenario)
    return flight, _run(orbitcal.calibrate, flight.mission, flight, **options)


def applied(calibration, scenario, **options):
    """The flight, and ``calibration`` applied to it."""
    flight = simulate_flight(scenario)
    return flight, _run(orbitcal.apply, calibration, flight, **options)


def errors(flight, dataset, name):
    """(sensor, 3): a core parameter less its truth."""
    truth = [getattr(flight.models[sensor], CORE[name]) for sensor in dataset.sensor.values]
    return dataset[name].values - truth


def scores(flight, dataset):
    """(sensor, 9): the core parameters' errors in their own standard deviations."""
    return np.hstack([errors(flight, dataset, n) / dataset[f"{n}_sigma"].values for n in CORE])


def vector_errors_nt(flight, dataset):
    """(time, sensor, axis): the calibrated field less the true one."""
    truth = [flight.field_body_nt @ flight.mountings[s].T for s in dataset.sensor.values]
    return dataset.b_cal.values - np.stack(truth, axis=1)


def kept_terms(dataset, sensor):
    own = dataset.sel(sensor=sensor)
    return set(own.term.values[own.term_kept.values == 1].tolist())


def coupled_channels(dataset, sensor):
    own = dataset.sel(sensor=sensor)
    used = (own.bias_coupling_sigma + own.gain_coupling_sigma).sum("axis") > 0
    return set(own.channel.values[used.values].tolist())
