title: Stop enrolling on predicted success, follow up, then decide
endpoint: {type: binary, effect: risk_difference, better: higher}
prior:
  control:
    family: beta
    weight: [1.0]
    a: [1.0]
    b: [1.0]
  treatment:
    family: beta
    weight: [1.0]
    a: [1.0]
    b: [1.0]
looks:
  enrolled: [120, 160, 200, 240]
  with_outcome: [80, 120, 160, 240]
allocation: 1.0
efficacy:
- margin: 0.0
  probability: [null, null, null, 0.980334]
predictive: {futility_below: 0.05, stop_enrolment_above: 0.9}
on_conflict: continue
binding: false
scenarios:
- {name: H0, control: 0.4, treatment: 0.4}
- {name: H1, control: 0.4, treatment: 0.62}
timeline: {unit: months, recruitment_rate: 10.0, follow_up: 4.0, dropout: 0.0}
calibrate:
  alpha: 0.025
  scenario: H1
  control_range: [0.3, 0.5]
  boundary: free
  timing: fixed
calibrated:
  targets:
    alpha: 0.025
    scenario: H1
    control_range: [0.3, 0.5]
    boundary: free
    timing: fixed
  method: exact
  version: 0.2.0
  first_looks: [80, 120, 160, 240]
  notes: ['The predictive thresholds are the study''s own, and were not calibrated.
      They predict the last look''s rule, so their boundaries moved with its threshold,
      from 0.98 to 0.980334.']
  fingerprints: {endpoint: 6ffd722a, prior: 8f906cdc, looks: 890c3a29, allocation: 391552c0,
    efficacy: 8facbba9, predictive: f6f67baf, on_conflict: 5638dd6b, binding: 98089e6d,
    scenarios: 4b745fd6, timeline: 8866193f}
