# Its type I error holds only if the hazards are constant. survival.yaml needs no such assumption.
title: Progression-free survival, with constant hazards
endpoint: {type: survival, model: exponential, effect: hazard_ratio, better: lower}
prior: {family: gamma, shape: 1, rate: 1}
looks: {events: [50, 100, 150, 200, 250]}
efficacy:
  - {margin: 1, probability: 0.99}
futility:
  - {margin: 1, probability: 0.90}
scenarios:
  - {name: H0, control_median: 5.1, treatment_median: 5.1}
  - {name: H1, control_median: 5.1, treatment_median: 7.5}
timeline: {unit: months, recruitment_rate: 25.6}
calibrate:
  alpha: 0.025
  scenario: H1
  boundary: {spending: obrien_fleming}
design_prior:
  control: {family: gamma, shape: 50, rate: 368}
  effect: {family: log_normal, mean: -0.3, sd: 0.2}
data: {unit: months}  # the prior on each hazard is in months, so the data must say their unit
