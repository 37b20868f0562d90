title: Response rate, borrowing from a meta-analysis of placebo arms
endpoint: {type: binary, effect: risk_difference, better: higher}
prior:
  control:
    family: beta
    weight: [0.46813418031464116, 0.24367696933116414, 0.0881888503541947, 0.2]
    a: [6.812748726650233, 37.18546002155078, 2.250028338991631, 1.0]
    b: [20.030119479045794, 113.29439198228619, 4.932954455861583, 1.0]
  treatment:
    family: beta
    weight: [1.0]
    a: [1.0]
    b: [1.0]
  fitted_from:
    control:
      meta_analysis:
        trials: ../to_fit/meta_analysis_trials.csv
        as_read:
        - {name: Trial 1, n: 107, events: 23}
        - {name: Trial 2, n: 44, events: 12}
        - {name: Trial 3, n: 51, events: 19}
        - {name: Trial 4, n: 39, events: 9}
        - {name: Trial 5, n: 139, events: 39}
        - {name: Trial 6, n: 20, events: 6}
        - {name: Trial 7, n: 78, events: 9}
        - {name: Trial 8, n: 35, events: 10}
        mean: {family: normal, mean: 0, sd: 2}
        heterogeneity: {family: half_normal, sd: 1}
      robust: 0.2
    treatment: {family: beta, a: 1, b: 1}
looks: [48, 96]
allocation: 2.0
efficacy:
- margin: 0.0
  probability: [0.995, 0.975]
futility:
- {margin: 0.0, probability: 0.7}
on_conflict: continue
binding: false
scenarios:
- {name: no effect, control: 0.25, effect: 0.0}
- {name: no effect with drift, control: 0.4, effect: 0.0}
- {name: hoped for, control: 0.25, effect: 0.3}
