title: Counts, with looks by events
endpoint: {type: count, effect: rate_ratio, better: lower, exposure: 2}
looks: {events: [20, 40]}
allocation: 2
efficacy: [{margin: 1, probability: [0.995, 0.975]}]
futility: [{margin: 1, probability: 0.8}]
scenarios:
  - {name: H0, control: 0.1, effect: 1}
  - {name: H1, control: 0.1, effect: 0.4}
timeline: {unit: months, recruitment_rate: 30, follow_up: 2}
