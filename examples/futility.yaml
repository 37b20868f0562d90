title: ADRENAL with efficacy and futility both calibrated
endpoint: {type: binary, effect: risk_difference, better: lower}
looks: {count: 5, max: 3800}
efficacy:
  - {margin: 0, probability: 0.99}
futility:
  - {margin: 0, probability: 0.90}
binding: false
scenarios:
  - {name: H0, control: 0.33, treatment: 0.33}
  - {name: H1, control: 0.33, effect: -0.05}
calibrate:
  alpha: 0.025
  power: 0.90
  scenario: H1
  control_range: [0.15, 0.50]
  boundary: free
  futility: free
  objective: expected_n
  weights: {H0: 1, H1: 1}
