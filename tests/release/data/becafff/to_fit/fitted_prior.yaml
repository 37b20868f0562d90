title: A prior fitted to a density
endpoint: {type: binary, better: lower}
prior: {family: logit_normal, mean: -0.7, sd: 0.5, fit: {max_components: 2}}
looks: [60, 120]
efficacy: [{probability: [0.99, 0.97]}]
scenarios:
  - {name: H0, control: 0.33, effect: 0}
  - {name: H1, control: 0.33, effect: -0.18}
