title: Change in a symptom score, with a planned SD
endpoint: {type: normal, effect: mean_difference, better: lower, sd: 13}   # a look uses the SD seen
prior: {family: normal, mean: -10, sd: 1000}
looks: [90, 178, 266, 354, 444]
efficacy:
  - {margin: 0, probability: 0.99}
futility:
  - {margin: 0, probability: 0.90}
scenarios:
  - {name: H0, control: -15.8, treatment: -15.8}
  - {name: H1, control: -15.8, treatment: -19.8}
timeline:
  unit: weeks
  recruitment_rate: [{from: 0, rate: 3}, {from: 12, rate: 8}]
  follow_up: 8
  dropout: 0.10
calibrate:
  alpha: 0.025
  scenario: H1
  control_range: [-18, -14]
  boundary: {spending: obrien_fleming}
