title: Stop enrolling on predicted success, follow up, then decide
endpoint: {type: binary, effect: risk_difference, better: higher}
# Without with_outcome, a timeline says how many outcomes are pending.
looks: {enrolled: [120, 160, 200, 240], with_outcome: [80, 120, 160, 240]}
efficacy:
  - {margin: 0, probability: [null, null, null, 0.98]}
predictive:
  futility_below: 0.05
  stop_enrolment_above: 0.90
scenarios:
  - {name: H0, control: 0.40, treatment: 0.40}
  - {name: H1, control: 0.40, treatment: 0.62}
timeline: {unit: months, recruitment_rate: 10, follow_up: 4}
calibrate:
  alpha: 0.025
  scenario: H1
  control_range: [0.30, 0.50]
