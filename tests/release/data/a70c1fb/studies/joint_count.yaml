endpoint: {type: count, better: lower, exposure: 0.5}
prior:
  control: {family: gamma, shape: 4, rate: 4}
  effect: {family: log_normal, mean: 0, sd: 0.5}
looks: [60, 120]
efficacy: [{probability: 0.975}]
scenarios: [{name: H0, control: 1, effect: 1}, {name: H1, control: 1, effect: 0.5}]
