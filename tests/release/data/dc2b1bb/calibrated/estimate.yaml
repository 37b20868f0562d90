endpoint: {type: estimate, effect: hazard_ratio, better: lower, sd: 2.0}
prior:
  effect:
    family: log_normal
    weight: [1.0]
    mean: [0.0]
    sd: [0.35]
looks:
  events: [150, 300]
efficacy:
- margin: 1.0
  probability: [0.9964, 0.9693]
on_conflict: continue
binding: false
scenarios:
- {name: H0, effect: 1.0}
- {name: H1, effect: 0.7}
calibrate:
  alpha: 0.025
  boundary: {spending: obrien_fleming}
  timing: fixed
  digits: 4
calibrated:
  targets:
    alpha: 0.025
    scenario: H1
    boundary: {spending: obrien_fleming}
    timing: fixed
    digits: 4
  method: exact
  version: 0.3.0
  first_looks: [150, 300]
  notes: ['Copy each threshold with all its digits, and do not round it: the targets
      were checked for these values alone.']
  fingerprints: {endpoint: 76ba9020, prior: db861dcb, looks: bc58c7ef, efficacy: 59b01d3a,
    on_conflict: 5638dd6b, binding: 98089e6d, scenarios: 1bc97cf0}
