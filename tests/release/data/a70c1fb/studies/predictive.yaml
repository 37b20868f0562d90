endpoint: {type: binary, better: lower}
looks: [100, 200, 300]
efficacy: [{probability: [null, 0.999, 0.975]}]
predictive: {futility_below: 0.1, efficacy_above: [0.995, null], prior: {family: beta, a: 3, b: 7}}
scenarios: [{name: H0, control: 0.33, effect: 0}, {name: H1, control: 0.33, effect: -0.15}]
