endpoint: {type: binary, effect: risk_ratio, better: lower}
looks: {control: [100, 200, 300], treatment: [90, 210, 320]}
efficacy:
  any:
    - [{margin: 1, probability: [null, 0.995, 0.98]}]
    - [{margin: 0.8, probability: 0.9}]
futility: [{margin: 0.7, probability: 0.9}]
equivalence: {between: [0.8, 1.25], probability: 0.85}
on_conflict: futility
scenarios:
  - {name: H0, control: 0.4, effect: 1}
  - {name: H1, control: 0.4, effect: 0.7}
