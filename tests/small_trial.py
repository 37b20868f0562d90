"""A small trial, and settings under which the notebooks run it quickly."""

NULL = {"name": "H0", "control": 0.3, "effect": 0}
HOPED = {"name": "H1", "control": 0.3, "effect": 0.22}
TARGETS = {"alpha": 0.025, "power": 0.8, "objective": "expected_n"}
OWN = {
    "title": "RESPOND",
    "endpoint": {"type": "binary", "effect": "risk_difference", "better": "higher"},
    "looks": [120, 180, 240],
    "allocation": "2:1",
    "efficacy": [{"margin": 0, "probability": 0.99}],
    "futility": [{"margin": 0, "probability": 0.7}],
    "scenarios": [NULL, HOPED],
    "calibrate": TARGETS | {"control_range": [0.2, 0.4]},
}
SMALL = {
    "benchmark": {"looks": [1, 3], "matched_trials": 500, "seeds": 3},
    "prior_fitting": {"max_components": 2, "draws": 500},
    "grid": {"looks": [1, 2], "efficacy": [0.99], "futility": [0.9]},
    "calibration": {
        "looks": [2],
        "frontier_looks": [1, 2],
        "seeds": 2,
        "interim": {"min": 0.998, "max": 0.999, "step": 0.001},
        "final": {"min": 0.975, "max": 0.99, "step": 0.005},
    },
    "mc_budget": {"replicates": 3},
    "diagnostics": {"components": 2, "nodes": [32, 64], "looks": [2], "trials": 500},
}
