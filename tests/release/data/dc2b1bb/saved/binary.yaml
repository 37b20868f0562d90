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
  probability: [0.998, 0.98]
on_conflict: continue
binding: false
scenarios:
- {name: H0, control: 0.3, effect: 0.0}
- {name: H1, control: 0.3, treatment: 0.55}
calibrate: {alpha: 0.025, boundary: constant, timing: fixed}
