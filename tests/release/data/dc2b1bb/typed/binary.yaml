endpoint: {type: binary, better: higher}
prior:
  control: {historical: {events: 54, n: 180, power: 0.4}, robust: 0.2}
  treatment: {family: beta, a: 1, b: 1}
looks: [60, 120]
efficacy: [{probability: [0.998, 0.98]}]
scenarios: [{name: H0, control: 0.3, effect: 0}, {name: H1, control: 0.3, treatment: 0.55}]
calibrate: {alpha: 0.025, boundary: constant}
