endpoint: {type: normal, better: lower}
looks: [100, 200]
efficacy: [{probability: [0.9985, 0.976]}]
scenarios: [{name: H0, control: 50, effect: 0, sd: 10}, {name: H1, control: 50, effect: -4.5, sd: 10}]
calibrate: {alpha: 0.025, boundary: constant}
