endpoint: {type: normal, better: lower}
looks: [30, 60]
efficacy: [{probability: [null, 0.975]}]
predictive: {futility_below: 0.1}
scenarios: [{name: H0, control: 5, effect: 0, sd: 2}, {name: H1, control: 5, effect: -1.5, sd: 2}]
