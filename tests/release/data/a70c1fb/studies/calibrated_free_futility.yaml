endpoint: {type: normal, effect: mean_difference, better: higher, sd: 1.0}
prior:
  control: {family: flat}
  treatment: {family: flat}
looks: [70, 140, 210]
allocation: 1.0
efficacy:
- margin: 0.0
  probability: [0.9998964943, 0.993987801, 0.97687188]
futility:
- margin: 0.0
  probability: [0.2928045, 0.0763425]
on_conflict: continue
binding: false
scenarios:
- {name: H0, control: 0.0, effect: 0.0}
- {name: H1, control: 0.0, effect: 0.45}
calibrate:
  alpha: 0.025
  power: 0.8
  boundary: {spending: obrien_fleming}
  timing: fixed
  futility: {spending: pocock}
  hold_in: [H0]
calibrated:
  targets:
    alpha: 0.025
    power: 0.8
    scenario: H1
    control_range: [0.0, 0.0]
    boundary: {spending: obrien_fleming}
    timing: fixed
    futility: {spending: pocock}
    hold_in: [H0]
  method: exact
  version: 0.2.0
  first_looks: [70, 140, 210]
  notes: ['The study had no futility rule, so one was added with the null effect,
      0, as its margin.']
  fingerprints: {endpoint: 40ec1b84, prior: 8de012cd, looks: 427036a1, allocation: 391552c0,
    efficacy: a8570bb9, futility: 23131d3f, on_conflict: 5638dd6b, binding: 98089e6d,
    scenarios: 3d8c50db}
data:
  columns: {arm: TRTP, outcome: CHG}
  labels: {control: Placebo, treatment: Active}
