endpoint: {type: survival, better: lower}
looks: [100, 200]
efficacy: [{probability: [null, 0.975]}]
predictive: {futility_below: 0.1}
scenarios: [{name: H0, control_median: 6, effect: 1}, {name: H1, control_median: 6, effect: 0.55}]
timeline: {unit: months, recruitment_rate: 10, follow_up: 12}
