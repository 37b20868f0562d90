title: An adjusted hazard ratio, with a sceptical prior
# With equal arms, the log hazard ratio from d events has a standard error of about 2 / sqrt(d).
endpoint: {type: estimate, effect: hazard_ratio, better: lower, sd: 2}
prior: {family: log_normal, mean: 0, sd: 0.35}
looks: {events: [100, 200, 300]}
efficacy:
  - {margin: 1, probability: [0.995, 0.99, 0.975]}
futility:
  - {margin: 0.9, probability: 0.90}
scenarios:
  - {name: H0, effect: 1}
  - {name: H1, effect: 0.7}
calibrate: {alpha: 0.025, power: 0.85, boundary: {spending: obrien_fleming}}
data:   # how to read estimate_look_2.csv, which is made up, and laid out as by R's broom::tidy
  log_ratio_column: estimate
  where: {term: armtreatment}
