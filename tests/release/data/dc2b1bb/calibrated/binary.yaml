endpoint: {type: binary, effect: risk_difference, better: higher}
prior:
  control:
    family: beta
    weight: [0.8, 0.2]
    a: [22.6, 1.0]
    b: [51.4, 1.0]
  treatment:
    family: beta
    weight: [1.0]
    a: [1.0]
    b: [1.0]
  fitted_from:
    control:
      historical: {events: 54, n: 180, power: 0.4}
      robust: 0.2
    treatment: {family: beta, a: 1, b: 1}
looks: [60, 120]
allocation: 1.0
efficacy:
- margin: 0.0
  probability: [0.9772, 0.9772]
on_conflict: continue
binding: false
scenarios:
- {name: H0, control: 0.3, effect: 0.0}
- {name: H1, control: 0.3, treatment: 0.55}
calibrate: {alpha: 0.025, boundary: constant, timing: fixed}
calibrated:
  targets:
    alpha: 0.025
    scenario: H1
    control_range: [0.3, 0.3]
    boundary: constant
    timing: fixed
  method: exact
  version: 0.3.0
  first_looks: [60, 120]
  notes: ['Copy each threshold with all its digits, and do not round it: the targets
      were checked for these values alone. For shorter ones, set calibrate.digits.
      At the planned sizes, any efficacy threshold gives the same rule from 0.976966
      to 0.977357 at looks 1 and 2.']
  fingerprints: {endpoint: 6ffd722a, prior: 01503b9d, looks: 76f7e9aa, allocation: 391552c0,
    efficacy: 1ff2a51f, on_conflict: 5638dd6b, binding: 98089e6d, scenarios: 21c7b678}
