endpoint: {type: normal, better: higher, sd: 2, goal: 10}
prior: {family: normal, mean: [10, 11], sd: [2, 0.5], weight: [0.6, 0.4]}
looks: [15, 30]
efficacy: [{probability: 0.98}]
predictive: {futility_below: 0.1}
scenarios: [{name: H0, treatment: 10}, {name: H1, treatment: 11.2}]
