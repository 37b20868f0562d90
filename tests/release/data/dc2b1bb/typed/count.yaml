endpoint: {type: count, better: lower}
looks: [100, 200]
efficacy: [{probability: [0.9985, 0.977]}]
scenarios:
  - {name: H0, control: 1.2, effect: 1}
  - {name: overdispersed, control: 1.2, effect: 1, dispersion: 0.5}
  - {name: H1, control: 1.2, effect: 0.65}
calibrate: {alpha: 0.025, boundary: constant}
