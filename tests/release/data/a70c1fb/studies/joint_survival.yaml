endpoint: {type: survival, better: lower}
prior: {effect: {family: log_normal, mean: 0, sd: 0.5}}
looks: {events: [50, 100]}
efficacy: [{probability: [0.995, 0.975]}]
predictive: {futility_below: 0.1}
scenarios: [{name: H0, control_median: 12, effect: 1}, {name: H1, control_median: 12, effect: 0.55}]
timeline: {unit: months, recruitment_rate: 15, patients: 200}
