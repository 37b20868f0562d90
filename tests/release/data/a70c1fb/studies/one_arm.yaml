title: A response rate against a goal of 20%
endpoint: {type: binary, effect: risk_difference, better: higher, goal: 0.2}
prior: {family: beta, a: 0.2, b: 0.8}
looks: [10, 20, 30, 40]
efficacy:
  - {margin: 0, probability: [null, null, null, 0.95]}
predictive:
  futility_below: 0.05
binding: true
scenarios:
  - {name: H0, treatment: 0.2}
  - {name: H1, treatment: 0.4}
calibrate:
  alpha: 0.05
  power: 0.80
  scenario: H1
  boundary: constant
