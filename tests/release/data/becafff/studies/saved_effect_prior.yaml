title: A prior on the effect
endpoint: {type: binary, effect: odds_ratio, better: lower}
prior:
  control:
    family: beta
    weight: [1.0]
    a: [8.0]
    b: [12.0]
  treatment:
    family: beta
    weight: [0.7005701841949633, 0.29942981580503664]
    a: [3.7912311351567283, 4.238829836491965]
    b: [5.410830688043542, 12.489302327327355]
  fitted_from:
    control: {family: beta, a: 8, b: 12}
    effect: {family: log_normal, mean: -0.2, sd: 0.6}
looks: [40, 80]
allocation: 1.0
efficacy:
- margin: 1.0
  probability: [0.99, 0.95]
futility:
- {margin: 1.0, probability: 0.8}
on_conflict: continue
binding: false
scenarios:
- {name: H0, control: 0.4, effect: 1.0}
- {name: H1, control: 0.4, effect: 0.35}
