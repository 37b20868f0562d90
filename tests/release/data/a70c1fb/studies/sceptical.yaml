title: A sceptic's prior on the odds ratio
endpoint: {type: binary, effect: risk_difference, better: lower}
prior:
  control: {family: beta, a: 1, b: 1}
  # Centred on no effect, with a 5% chance that the odds ratio is below 0.6.
  effect: {family: log_normal, mean: 0, sd: 0.31, measure: odds_ratio}
looks: [300, 600, 900]
efficacy:
  - {margin: 0, probability: 0.975}
futility:
  - {margin: -0.05, probability: 0.95}
scenarios:
  - {name: no effect, control: 0.30, effect: 0}
  - {name: hoped for, control: 0.30, effect: -0.10}
calibrate:
  alpha: 0.025
  control_range: [0.25, 0.35]
  boundary: constant
