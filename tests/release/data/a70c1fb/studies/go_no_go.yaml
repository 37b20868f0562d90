endpoint: {type: binary, better: higher, goal: 0.2}
looks: [25, 50]
efficacy: [{probability: 0.95}]
futility: [{margin: 0.15, probability: 0.9}]
futility_at_end: true
on_conflict: futility
scenarios: [{name: H0, treatment: 0.2}, {name: H1, treatment: 0.4}]
