title: A vaccine that must prevent more than 30% of infections
endpoint: {type: count, effect: rate_ratio, better: lower, exposure: 1}
prior: {family: gamma, shape: 1, rate: 1}
looks: [2540, 4920, 7300, 9520, 13020]   # or by cases, as {events: [32, 62, 92, 120, 164]}
efficacy:
  - {margin: 0.7, probability: 0.99}
futility:
  - {margin: 0.7, probability: 0.90}
scenarios:
  - {name: H0, control: 0.018, treatment: 0.0126}
  - {name: H1, control: 0.018, treatment: 0.0072}
calibrate:
  alpha: 0.025
  scenario: H1
  control_range: [0.012, 0.024]
  boundary: constant
