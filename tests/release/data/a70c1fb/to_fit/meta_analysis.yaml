title: Response rate, borrowing from a meta-analysis of placebo arms
endpoint: {type: binary, better: higher}
prior:
  control:
    meta_analysis:
      trials: meta_analysis_trials.csv             # ankylosing spondylitis, as in RBesT's data set AS
      mean: {family: normal, mean: 0, sd: 2}       # of the trials' logits
      heterogeneity: {family: half_normal, sd: 1}  # the SD between them
    robust: 0.2
  treatment: {family: beta, a: 1, b: 1}
looks: [48, 96]
allocation: 2:1
efficacy:
  - {margin: 0, probability: [0.995, 0.975]}
futility:
  - {margin: 0, probability: 0.7}
scenarios:
  - {name: no effect, control: 0.25, effect: 0}
  - {name: no effect with drift, control: 0.40, effect: 0}
  - {name: hoped for, control: 0.25, effect: 0.30}
