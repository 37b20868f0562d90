title: ADRENAL with five looks
endpoint: {type: binary, effect: risk_difference, better: lower}
prior: {family: beta, a: 1, b: 1}
looks: {count: 5, max: 3800}
efficacy:
  - {margin: 0, probability: [0.999, 0.999, 0.999, 0.999, 0.977]}
futility:
  - {margin: 0, probability: 0.90}
binding: false
scenarios:
  - {name: H0, control: 0.33, treatment: 0.33}
  - {name: H1, control: 0.33, effect: -0.05}
timeline: {unit: days, recruitment_rate: 2.5, follow_up: 90}
calibrate:
  alpha: 0.025
  power: 0.90
  scenario: H1
  control_range: [0.15, 0.50]
  boundary: free
  objective: expected_n
design_prior:
  control: {family: beta, a: 66, b: 134}
  effect: {family: normal, mean: -0.04, sd: 0.025}
