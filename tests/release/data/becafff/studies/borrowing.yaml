title: Response rate, borrowing from historical controls
endpoint: {type: binary, effect: odds_ratio, better: higher}
prior:
  control:
    historical: {events: 54, n: 180, power: 0.4}
    robust: 0.2
  treatment: {family: beta, a: 1, b: 1}
looks: [90, 180]
allocation: 2:1
efficacy:
  - {margin: 1, probability: [0.995, 0.975]}
  - {margin: 1.5, probability: 0.5}
futility:
  - {margin: 1.5, probability: 0.8}
scenarios:
  - {name: no effect, control: 0.30, effect: 1}
  - {name: no effect with drift, control: 0.40, effect: 1}
  - {name: hoped for, control: 0.30, treatment: 0.52}
