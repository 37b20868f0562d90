title: ADRENAL, stopping when success has become unlikely
endpoint: {type: binary, effect: risk_difference, better: lower}
looks: {count: 5, max: 3800}
efficacy:
  - {margin: 0, probability: [null, null, null, null, 0.975]}
predictive:
  futility_below: 0.1   # the chance, given the data so far, of efficacy at the last look
scenarios:
  - {name: H0, control: 0.33, treatment: 0.33}
  - {name: H1, control: 0.33, treatment: 0.28}
calibrate:
  alpha: 0.025
  scenario: H1
  control_range: [0.28, 0.38]
