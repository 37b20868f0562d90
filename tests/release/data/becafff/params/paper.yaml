# The assumptions of the paper's ADRENAL re-design. docs/reproducing.md describes each key.
study:
  title: ADRENAL
  endpoint: {type: binary, effect: risk_difference, better: lower}
  prior: {family: beta, a: 1, b: 1}
  looks: {count: 5, max: 3800}   # the worked example; the sections below vary the count
  allocation: 1
  efficacy: [{margin: 0, probability: 0.99}]
  futility: [{margin: 0, probability: 0.90}]
  binding: false                 # the type I error that is calibrated
  scenarios:
    - {name: H0, control: 0.33, effect: 0}
    - {name: H1, control: 0.33, effect: -0.05}
  # The paper gives no recruitment rate; this one is an illustration.
  timeline: {unit: days, recruitment_rate: 2.5, follow_up: 90}
  calibrate: {alpha: 0.025, power: 0.90, control_range: [0.15, 0.50], objective: expected_n}

trials: 1e6
seed: 21

prior_fitting:
  density: {family: logit_normal, mean: -0.708185, sd: 0.5}   # the mean is logit(0.33)
  max_components: 5
  tolerance: 1e-3
  draws: 50000

benchmark:
  looks: [1, 3, 5, 7, 9]
  matched_trials: 5000
  seeds: 1000

grid:
  looks: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
  efficacy: [0.90, 0.95, 0.99]
  futility: [0.85, 0.90, 0.95, 1]
  second_criterion: {margin: -0.05, probability: 0.5}

calibration:
  looks: [3, 5]
  frontier_looks: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
  interim: {min: 0.990, max: 0.999, step: 0.001}
  final: {min: 0.950, max: 0.999, step: 0.001}
  control_rates: [0.15, 0.20, 0.25, 0.30, 0.33, 0.36, 0.40, 0.45, 0.50]
  effects: [-0.03, -0.04, -0.05, -0.06, -0.07]
  seeds: 10

mc_budget:                       # for the designs under `benchmark`
  trials: [1e3, 1e4, 1e5, 1e6]
  replicates: 100

diagnostics:
  components: 3
  nodes: [64, 128, 256, 512]
  looks: [3, 5, 9]
  trials: 50000
