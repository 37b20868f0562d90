title: A prior on the effect
endpoint: {type: binary, effect: odds_ratio, better: lower}
prior:
  control: {family: beta, a: 8, b: 12}
  effect: {family: log_normal, mean: -0.2, sd: 0.6}
looks: [40, 80]
efficacy: [{probability: [0.99, 0.95]}]
futility: [{probability: 0.8}]
scenarios:
  - {name: H0, control: 0.4, effect: 1}
  - {name: H1, control: 0.4, effect: 0.35}
