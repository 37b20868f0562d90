endpoint: {type: binary, better: higher}
looks: {enrolled: [50, 80]}
efficacy: [{probability: [null, 0.975]}]
predictive: {futility_below: 0.05, stop_enrolment_above: 0.9}
scenarios: [{name: H0, control: 0.3, effect: 0}, {name: H1, control: 0.3, effect: 0.3}]
timeline: {unit: months, recruitment_rate: 5, follow_up: 2, dropout: 0.1}
