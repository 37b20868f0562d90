endpoint: {type: survival, better: lower, goal: 0.1}
looks: {time: [12, 24]}
efficacy: [{probability: 0.98}]
predictive: {futility_below: 0.05}
scenarios: [{name: H0, treatment: 0.1}, {name: H1, treatment: 0.06}]
timeline: {unit: months, recruitment_rate: 4, patients: 60}
