endpoint: {type: count, effect: rate_ratio, better: lower, exposure: 1.0}
prior:
  control: {family: flat}
  treatment: {family: flat}
looks: [100, 200]
allocation: 1.0
efficacy:
- margin: 1.0
  probability: [0.985354, 0.985354]
on_conflict: continue
binding: false
scenarios:
- {name: H0, control: 1.2, effect: 1.0}
- {name: overdispersed, control: 1.2, effect: 1.0, dispersion: 0.5}
- {name: H1, control: 1.2, effect: 0.65}
calibrate: {alpha: 0.025, boundary: constant, timing: fixed}
calibrated:
  targets:
    alpha: 0.025
    scenario: H1
    control_range: [1.2, 1.2]
    boundary: constant
    timing: fixed
  method: exact
  version: 0.3.0
  first_looks: [100, 200]
  notes: ['In the null scenario ''overdispersed'' the chance of efficacy is 6.700%,
      above alpha (2.5%).', 'Copy each threshold with all its digits, and do not round
      it: the targets were checked for these values alone. For shorter ones, set calibrate.digits.']
  fingerprints: {endpoint: 100ab042, prior: 8de012cd, looks: 700a63b8, allocation: 391552c0,
    efficacy: 786c22c1, on_conflict: 5638dd6b, binding: 98089e6d, scenarios: a086cd89}
