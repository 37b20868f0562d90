endpoint: {type: normal, better: higher, sd: 1}
looks: [70, 140, 210]
efficacy: [{probability: 0.99}]
scenarios: [{name: H0, control: 0, effect: 0}, {name: H1, control: 0, effect: 0.45}]
calibrate:
  alpha: 0.025
  power: 0.8
  boundary: {spending: obrien_fleming}
  futility: {spending: pocock}
  hold_in: [H0]
data: {columns: {arm: TRTP, outcome: CHG}, labels: {control: Placebo, treatment: Active}}
