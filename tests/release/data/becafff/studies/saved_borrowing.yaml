title: Response rate, borrowing from historical controls
endpoint: {type: binary, effect: odds_ratio, better: higher}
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
looks: [90, 180]
allocation: 2.0
efficacy:
- margin: 1.0
  probability: [0.995, 0.975]
- {margin: 1.5, probability: 0.5}
futility:
- {margin: 1.5, probability: 0.8}
on_conflict: continue
binding: false
scenarios:
- {name: no effect, control: 0.3, effect: 1.0}
- {name: no effect with drift, control: 0.4, effect: 1.0}
- {name: hoped for, control: 0.3, treatment: 0.52}
