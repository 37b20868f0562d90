endpoint: {type: estimate, effect: hazard_ratio, better: lower, sd: 2.0}
prior:
  effect:
    family: log_normal
    weight: [1.0]
    mean: [0.0]
    sd: [0.35]
looks:
  events: [150, 300]
efficacy:
- margin: 1.0
  probability: [0.995, 0.975]
on_conflict: continue
binding: false
scenarios:
- {name: H0, effect: 1.0}
- {name: H1, effect: 0.7}
calibrate:
  alpha: 0.025
  boundary: {spending: obrien_fleming}
  timing: fixed
  digits: 4
