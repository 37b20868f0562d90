endpoint: {type: estimate, effect: hazard_ratio, better: lower, sd: 2}
prior: {family: log_normal, mean: 0, sd: 0.35}
looks: {events: [150, 300]}
efficacy: [{probability: [0.995, 0.975]}]
scenarios: [{name: H0, effect: 1}, {name: H1, effect: 0.7}]
calibrate: {alpha: 0.025, boundary: {spending: obrien_fleming}, digits: 4}
