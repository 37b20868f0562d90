# Another trial through the same notebooks, at a small budget: a response rate, with 2:1 allocation.
study:
  title: A small response trial
  endpoint: {type: binary, effect: risk_ratio, better: higher}
  looks: {count: 2, max: 300}
  allocation: "2:1"   # in quotes, or papermill reads it as 121
  efficacy: [{margin: 1, probability: 0.98}]
  futility: [{margin: 1, probability: 0.80}]
  scenarios:
    - {name: no effect, control: 0.25, effect: 1}
    - {name: hoped for, control: 0.25, effect: 1.8}
  calibrate: {alpha: 0.025, power: 0.85, control_range: [0.20, 0.30], objective: expected_n}

trials: 50000
seed: 1

prior_fitting:
  density: {family: logit_normal, mean: -1.0, sd: 0.8}
  max_components: 3
  tolerance: 0.001
  draws: 5000

benchmark: {looks: [1, 2, 4], matched_trials: 1000, seeds: 50}

grid:
  looks: [1, 2, 3]
  efficacy: [0.95, 0.99]
  futility: [0.80, 1]
  second_criterion: {margin: 1.5, probability: 0.5}

calibration:
  looks: [2, 3]
  frontier_looks: [1, 2, 3]
  interim: {min: 0.991, max: 0.999, step: 0.002}
  final: {min: 0.965, max: 0.995, step: 0.003}
  control_rates: [0.20, 0.25, 0.30]
  effects: [1.4, 1.8, 2.2]
  seeds: 3

mc_budget: {trials: [500, 5000], replicates: 20}

diagnostics: {components: 2, nodes: [16, 32, 128], looks: [2, 4], trials: 10000}
