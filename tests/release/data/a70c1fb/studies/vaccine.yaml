title: A vaccine that must prevent more than 30% of infections, with looks by cases
endpoint: {type: count, effect: rate_ratio, better: lower, exposure: 1}
looks: {events: [32, 62, 92, 120, 164]}
efficacy:
  - {margin: 0.7, probability: [0.995, 0.995, 0.995, 0.995, 0.986]}
predictive:
  futility_below: 0.05
scenarios:
  - {name: H0, control: 0.018, effect: 0.7}
  - {name: H1, control: 0.018, effect: 0.4}
calibrate:
  alpha: 0.025
  scenario: H1
  boundary: haybittle_peto
