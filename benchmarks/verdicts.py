"""Is `good` really good? Random simulated flights, each verdict beside the true vector error.

python -m benchmarks.verdicts [FLIGHTS [FIRST_SEED]]
"""

import sys

import numpy as np
import pandas as pd

from orbitcal.simulation import Attitude, MeanOrbit, Scenario
from tests.flights import applied, both, calibrated, vector_errors_nt


def random_scenario(seed):
    """Mostly short, slow or noisy flights: the ones near the line between the verdicts."""
    rng = np.random.default_rng(seed)
    duration_s = float(np.exp(rng.uniform(np.log(300), np.log(20_000))))
    scenario = Scenario(
        duration_s=duration_s,
        step_s=max(1.0, round(duration_s / 1500)),
        seed=seed,
        orbit=MeanOrbit(
            inclination_deg=rng.uniform(20, 98),
            node_deg=rng.uniform(0, 360),
            mean_anomaly_deg=rng.uniform(0, 360),
        ),
        attitude=Attitude(
            str(rng.choice(["tumble", "spin"], p=[0.75, 0.25])),
            float(np.exp(rng.uniform(np.log(0.05), np.log(6)))),
        ),
    )
    return both(
        scenario,
        noise_nt=rng.choice([50.0, 100.0, 300.0]),
        correlated_noise_nt=rng.choice([0.0, 50.0, 200.0]),
        correlation_time_s=rng.choice([30.0, 300.0]),
    )


def study(seed):
    """A row for each sensor. The true error is that of the same flight without its noise."""
    scenario = random_scenario(seed)
    _, fit = calibrated(scenario)
    flight, quiet = applied(fit, both(scenario, noise_nt=0.0, correlated_noise_nt=0.0))
    error_nt = np.sqrt(np.square(vector_errors_nt(flight, quiet)).sum(axis=2).mean(axis=0))
    rows = fit[["verdict", "vector_sigma"]].to_dataframe()
    return rows.assign(seed=seed, error_nt=error_nt, share=error_nt / fit.b_ref.values.mean())


def main(flights=300, first_seed=0):
    rows = pd.concat(study(seed) for seed in range(first_seed, first_seed + flights))
    print(
        "verdict  sensors   true vector error, % of the field: median, 95%, worst   within 3 sigma"
    )
    for verdict, own in rows.groupby("verdict"):
        median, high, worst = 100 * own.share.quantile([0.5, 0.95, 1.0])
        honest = np.mean(own.error_nt < 3 * own.vector_sigma)
        print(f"{verdict:9}{len(own):7}{median:40.2f}{high:7.2f}{worst:7.2f}{honest:16.0%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
