endpoint: {type: normal, effect: mean_difference, better: lower}
prior:
  control: {family: flat}
  treatment: {family: flat}
looks: [100, 200]
allocation: 1.0
efficacy:
- margin: 0.0
  probability: [0.9985, 0.976]
on_conflict: continue
binding: false
scenarios:
- {name: H0, control: 50.0, effect: 0.0, sd: 10.0}
- {name: H1, control: 50.0, effect: -4.5, sd: 10.0}
calibrate: {alpha: 0.025, boundary: constant, timing: fixed}
