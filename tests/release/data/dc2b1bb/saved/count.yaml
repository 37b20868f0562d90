endpoint: {type: count, effect: rate_ratio, better: lower, exposure: 1.0}
prior:
  control: {family: flat}
  treatment: {family: flat}
looks: [100, 200]
allocation: 1.0
efficacy:
- margin: 1.0
  probability: [0.9985, 0.977]
on_conflict: continue
binding: false
scenarios:
- {name: H0, control: 1.2, effect: 1.0}
- {name: overdispersed, control: 1.2, effect: 1.0, dispersion: 0.5}
- {name: H1, control: 1.2, effect: 0.65}
calibrate: {alpha: 0.025, boundary: constant, timing: fixed}
