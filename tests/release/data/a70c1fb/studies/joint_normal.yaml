endpoint: {type: normal, better: higher, sd: 1}
prior: {effect: {family: normal, mean: 0, sd: 0.3}}
looks: {enrolled: [130, 200], with_outcome: [100, 200]}
efficacy: [{probability: [0.995, 0.97]}]
predictive: {futility_below: 0.05, stop_enrolment_above: 0.95}
scenarios: [{name: H0, control: 0, effect: 0}, {name: H1, control: 0, effect: 0.45}]
