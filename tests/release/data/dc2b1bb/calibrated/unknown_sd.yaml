endpoint: {type: normal, effect: mean_difference, better: lower}
prior:
  control: {family: flat}
  treatment: {family: flat}
looks: [100, 200]
allocation: 1.0
efficacy:
- margin: 0.0
  probability: [0.986577, 0.986577]
on_conflict: continue
binding: false
scenarios:
- {name: H0, control: 50.0, effect: 0.0, sd: 10.0}
- {name: H1, control: 50.0, effect: -4.5, sd: 10.0}
calibrate: {alpha: 0.025, boundary: constant, timing: fixed}
calibrated:
  targets:
    alpha: 0.025
    scenario: H1
    control_range: [50.0, 50.0]
    boundary: constant
    timing: fixed
  method: simulation
  trials: 4000
  seed: 1
  version: 0.3.0
  first_looks: [100, 200]
  notes: ['Copy each threshold with all its digits, and do not round it: the targets
      were checked for these values alone. For shorter ones, set calibrate.digits.',
    'Simulated, because an unknown SD has no exact method.', 'The search used 2,000
      trials in each scenario, and these results come from 4,000 fresh ones. Alpha
      was checked on a grid of 1 control value, not bounded.']
  fingerprints: {endpoint: 6832c9f6, prior: 8de012cd, looks: 700a63b8, allocation: 391552c0,
    efficacy: a74ee9dc, on_conflict: 5638dd6b, binding: 98089e6d, scenarios: 200cb612}
