title: A vaccine that must prevent more than 30% of infections, with looks by cases
endpoint: {type: count, effect: rate_ratio, better: lower, exposure: 1.0}
prior:
  control: {family: flat}
  treatment: {family: flat}
looks:
  events: [32, 62, 92, 120, 164]
allocation: 1.0
efficacy:
- margin: 0.7
  probability: [0.999, 0.999, 0.999, 0.999, 0.981546]
predictive: {futility_below: 0.05}
on_conflict: continue
binding: false
scenarios:
- {name: H0, control: 0.018, effect: 0.7}
- {name: H1, control: 0.018, effect: 0.4}
calibrate: {alpha: 0.025, scenario: H1, boundary: haybittle_peto, timing: fixed}
calibrated:
  targets:
    alpha: 0.025
    scenario: H1
    control_range: [0.018, 0.018]
    boundary: haybittle_peto
    timing: fixed
  method: exact
  version: 0.2.0
  first_looks: [32, 62, 92, 120, 164]
  notes: ['The predictive thresholds are the study''s own, and were not calibrated.
      They predict the last look''s rule, so their boundaries moved with its threshold,
      from 0.986 to 0.981546.']
  fingerprints: {endpoint: 100ab042, prior: 8de012cd, looks: 3f9b4dde, allocation: 391552c0,
    efficacy: 8fe6cc4d, predictive: 6df4d4ae, on_conflict: 5638dd6b, binding: 98089e6d,
    scenarios: ac2d7202}
