title: A small trial on a standardised scale, with unknown SDs
endpoint: {type: normal, effect: standardised_mean_difference, better: higher}
prior: {family: normal_inverse_gamma, mean: 50, n: 0.1, shape: 1, rate: 100}
looks: [40, 80, 120]
efficacy:
  - {margin: 0, probability: [0.998, 0.99, 0.98]}
futility:
  - {margin: 0.3, probability: 0.90}
scenarios:
  - {name: H0, control: 50, effect: 0, sd: 10}
  - {name: H1, control: 50, effect: 0.6, sd: 10}
calibrate:
  alpha: 0.025
  scenario: H1
  boundary: haybittle_peto
