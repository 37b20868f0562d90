endpoint: {type: survival, better: lower}
prior: {family: gamma, shape: 2, rate: 20}
looks: [80, 150]
allocation: 2
efficacy: [{probability: [0.99, 0.975]}]
scenarios:
  - {name: H0, control: 0.1, effect: 1}
  - {name: H1, control: 0.1, effect: 0.6}
timeline: {recruitment_rate: 8, follow_up: 12, dropout: 0.1}
