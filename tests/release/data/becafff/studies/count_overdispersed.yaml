endpoint: {type: count, effect: rate_difference, better: lower}
prior: {family: gamma, shape: [2, 12], rate: [2, 10], weight: [0.3, 0.7]}
looks: [60, 120]
efficacy: [{probability: [0.995, 0.98]}]
futility: [{margin: -0.1, probability: 0.8}]
binding: true
scenarios:
  - {name: H0, control: 1.2, effect: 0, dispersion: 0.6}
  - {name: H1, control: 1.2, effect: -0.4, dispersion: 0.6}
