endpoint: {type: survival, model: cox, better: lower}
looks: {events: [45, 90]}
efficacy: [{probability: [0.998, 0.976]}]
scenarios: [{name: H0, control_median: 6, effect: 1}, {name: H1, control_median: 6, effect: 0.55}]
timeline: {unit: months, recruitment_rate: 10, patients: 120}
calibrate: {alpha: 0.025, boundary: constant}
