endpoint: {type: survival, effect: hazard_ratio, better: lower}
prior:
  control: {family: flat}
  treatment: {family: flat}
looks:
  time: [10.0, 20.0]
allocation: 1.0
efficacy:
- margin: 1.0
  probability: [0.989571, 0.989571]
predictive: {futility_below: 0.05}
on_conflict: continue
binding: false
scenarios:
- {name: H0, effect: 1.0, control_median: 6.0}
- {name: H1, effect: 0.55, control_median: 6.0}
timeline: {unit: months, recruitment_rate: 10.0, follow_up: 0.0, dropout: 0.0, patients: 120}
calibrate: {alpha: 0.025, boundary: constant, timing: fixed}
calibrated:
  targets:
    alpha: 0.025
    scenario: H1
    control_range: [0.11552453009332421, 0.11552453009332421]
    boundary: constant
    timing: fixed
  method: simulation
  trials: 4000
  seed: 1
  version: 0.3.0
  first_looks: [10.0, 20.0]
  notes: ['The predictive thresholds are the study''s own, and were not calibrated.
      They predict the last look''s decision, so their boundaries moved with its threshold,
      from 0.976 to 0.989571.', 'Copy each threshold with all its digits, and do not
      round it: the targets were checked for these values alone. For shorter ones,
      set calibrate.digits.', 'Simulated, because this endpoint has no exact method.',
    'The search used 2,000 trials in each scenario, and these results come from 4,000
      fresh ones. Alpha was checked on a grid of 1 control value, not bounded.']
  fingerprints: {endpoint: f90b9f44, prior: 8de012cd, looks: f6ca46c3, allocation: 391552c0,
    efficacy: 522d33d9, predictive: 6df4d4ae, on_conflict: 5638dd6b, binding: 98089e6d,
    scenarios: 3fa2dbe6, timeline: 13352a2c}
