endpoint: {type: survival, effect: hazard_ratio, better: lower, model: cox}
prior:
  effect: {family: flat}
looks:
  events: [45, 90]
allocation: 1.0
efficacy:
- margin: 1.0
  probability: [0.998, 0.976]
on_conflict: continue
binding: false
scenarios:
- {name: H0, effect: 1.0, control_median: 6.0}
- {name: H1, effect: 0.55, control_median: 6.0}
timeline: {unit: months, recruitment_rate: 10.0, follow_up: 0.0, dropout: 0.0, patients: 120}
calibrate: {alpha: 0.025, boundary: constant, timing: fixed}
