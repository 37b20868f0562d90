endpoint: {type: count, better: lower, goal: 1}
looks: [20, 40]
efficacy: [{probability: 0.98}]
futility: [{probability: 0.7}]
scenarios: [{name: H0, treatment: 1}, {name: H1, treatment: 0.55}]
