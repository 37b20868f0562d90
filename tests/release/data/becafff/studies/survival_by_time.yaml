endpoint: {type: survival, better: lower}
looks: {time: [12, 24]}
efficacy: [{probability: [0.998, 0.976]}]
futility: [{probability: 0.8}]
scenarios:
  - {name: H0, control_median: 12, effect: 1}
  - {name: H1, control_median: 12, effect: [1, 0.6], change_times: [3]}
timeline:
  recruitment_rate: [{from: 0, rate: 5}, {from: 4, rate: 12}]
  patients: 160
  dropout_hazard: 0.004
