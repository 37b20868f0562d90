title: A response rate against a goal of 20%
endpoint: {type: binary, effect: risk_difference, better: higher, goal: 0.2}
prior:
  treatment:
    family: beta
    weight: [1.0]
    a: [0.2]
    b: [0.8]
looks: [10, 20, 30, 40]
efficacy:
- margin: 0.0
  probability: [null, null, null, 0.923418]
predictive: {futility_below: 0.05}
on_conflict: continue
binding: true
scenarios:
- {name: H0, treatment: 0.2}
- {name: H1, treatment: 0.4}
calibrate: {alpha: 0.05, power: 0.8, scenario: H1, boundary: constant, timing: fixed}
calibrated:
  targets: {alpha: 0.05, power: 0.8, scenario: H1, boundary: constant, timing: fixed}
  method: exact
  version: 0.2.0
  first_looks: [10, 20, 30, 40]
  notes: ['The predictive thresholds are the study''s own, and were not calibrated.
      They predict the last look''s rule, so their boundaries moved with its threshold,
      from 0.95 to 0.923418.']
  fingerprints: {endpoint: 57ec7a99, prior: cd659bce, looks: bd9625db, efficacy: 97b40cc0,
    predictive: 6df4d4ae, on_conflict: 5638dd6b, binding: 391552c0, scenarios: dccdc2f2}
