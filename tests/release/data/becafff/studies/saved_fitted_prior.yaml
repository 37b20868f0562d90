title: A prior fitted to a density
endpoint: {type: binary, effect: risk_difference, better: lower}
prior:
  control:
    family: beta
    weight: [0.6285726304559117, 0.3714273695440883]
    a: [7.422424642011714, 8.519135174967042]
    b: [12.395952086401433, 21.651255055433644]
  treatment:
    family: beta
    weight: [0.6285726304559117, 0.3714273695440883]
    a: [7.422424642011714, 8.519135174967042]
    b: [12.395952086401433, 21.651255055433644]
  fitted_from:
    family: logit_normal
    mean: -0.7
    sd: 0.5
    fit: {max_components: 2}
looks: [60, 120]
allocation: 1.0
efficacy:
- margin: 0.0
  probability: [0.99, 0.97]
on_conflict: continue
binding: false
scenarios:
- {name: H0, control: 0.33, effect: 0.0}
- {name: H1, control: 0.33, effect: -0.18}
