title: Progression-free survival, by Cox's model
endpoint: {type: survival, effect: hazard_ratio, better: lower}
looks: {events: [50, 100, 150, 200, 250]}
efficacy:
  - {margin: 1, probability: [0.9999, 0.9995, 0.996, 0.99, 0.98]}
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
