endpoint: {type: normal, better: higher, sd: {control: 4, treatment: 5}}
prior:
  control: {family: normal, mean: [10, 10], sd: [0.8, 4], weight: [0.8, 0.2]}
  treatment: {family: flat}
looks: [40, 80]
efficacy: [{probability: [0.995, 0.975]}]
futility: [{margin: 1, probability: 0.8}]
scenarios:
  - {name: H0, control: 10, effect: 0}
  - {name: H1, control: 10, effect: 3}
