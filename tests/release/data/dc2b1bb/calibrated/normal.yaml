endpoint: {type: normal, effect: mean_difference, better: lower, sd: 10.0}
prior:
  control: {family: flat}
  treatment: {family: flat}
looks: [100, 200]
allocation: 1.0
efficacy:
- margin: 0.0
  probability: [0.998474678, 0.97550023]
on_conflict: continue
binding: false
scenarios:
- {name: H0, control: 50.0, effect: 0.0}
- {name: H1, control: 50.0, effect: -4.5}
calibrate:
  alpha: 0.025
  boundary: {spending: obrien_fleming}
  timing: fixed
off_plan: respend
calibrated:
  targets:
    alpha: 0.025
    scenario: H1
    control_range: [50.0, 50.0]
    boundary: {spending: obrien_fleming}
    timing: fixed
  method: exact
  version: 0.3.0
  first_looks: [100, 200]
  notes: ['Copy each threshold with all its digits, and do not round it: the targets
      were checked for these values alone. For shorter ones, set calibrate.digits.']
  fingerprints: {endpoint: c35cf3d9, prior: 8de012cd, looks: 700a63b8, allocation: 391552c0,
    efficacy: c37aa3cf, on_conflict: 5638dd6b, binding: 98089e6d, scenarios: e53154d3}
