endpoint: {type: normal, better: lower, sd: 10}
looks: [100, 200]
efficacy: [{probability: [0.9985, 0.976]}]
scenarios: [{name: H0, control: 50, effect: 0}, {name: H1, control: 50, effect: -4.5}]
calibrate: {alpha: 0.025, boundary: {spending: obrien_fleming}}
off_plan: respend
