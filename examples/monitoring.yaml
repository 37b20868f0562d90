title: Relapse prevention
endpoint: {type: binary, better: lower}
looks: [300, 600, 900]
efficacy:
  - {margin: 0, probability: [0.9999, 0.9942, 0.9775]}
futility:
  - {margin: 0, probability: 0.80}
scenarios:
  - {name: no effect, control: 0.30, treatment: 0.30}
  - {name: hoped for, control: 0.30, treatment: 0.20}
calibrate:
  alpha: 0.025
  control_range: [0.25, 0.35]
  boundary: {spending: obrien_fleming}
  digits: 5
off_plan: respend   # monitoring_look_1.csv to monitoring_look_3.csv are made-up data for it
