# Published in He, Yu, Cro and Billot (2026), arXiv:2607.22900, and kept for comparison only.
# `results` has its numbers as printed. `claims` has what it says in words, put in our own.
# `assumptions` has the digests of the params under which these apply.
assumptions:
  study: b8fc37ffe6880592
  trials: 6cce36d9f8a9e151
  prior_fitting: 77e2922e768853b1
  benchmark: aebaadff5e5cac88
  grid: d8aec14f870878b1
  calibration: eaf21fbc77376ca9
  mc_budget: 862e8fdf5a7037f2
  diagnostics: cef3084039a5e307
sources:  # of any item that is not in the paper's main text
  Table S3: the authors' own frontier, of which the paper prints only K = 3 and 5
claims:
  prior_fitting:
    falls: [Section A.1, the divergence falls more than tenfold from L = 1 to L = 2]
    least: [Section A.1, the divergence is least at L = 2]
    sizes: [Section A.1, mixtures of two or more components are worth the same within about one patient]
    tails: [Section A.1, every mixture's prior tails are within 0.006 of the target's]
    mixture: [Section 3.3, "0.57 Beta(7.9, 12.7) + 0.43 Beta(8.5, 21.9) is the selected mixture"]
  grid_sweep:
    type1_error: [Section 3.4, the type I error rises with the number of looks]
    "0.99": [Section 3.4, "a threshold of 0.99 holds alpha with one look, and not with many"]
    dual: [Section 3.4, the dual rule is always the more cautious]
    type2_error: [Section 3.4, the type II error falls as looks are added]
    expected_n_h0: [Section 3.4, E(N | H0) falls as looks are added]
    expected_n_h1: [Section 3.4, E(N | H1) falls as looks are added]
    none feasible: [Section 3.5, no design with constant thresholds meets both targets]
  calibration:
    band: [Section 3.5, "both designs hold alpha at all nine control rates, with futility binding or not"]
    most power: [Figure 2, with five looks the selected design has the most power]
    seeds: [Section 3.5, both designs meet both targets with each of ten seeds]
    effects: [Section 3.5, power rises with the effect]
    sizes: [Section 3.5, the frontier's expected size falls with each further look]
    power: [Section 3.5, the frontier's power stays near 91%]
  mc_budget:
    more looks: [Section 3.6, a simulated type I error has a larger SE with more looks]
    100,000: [Section 3.6, "100,000 trials give the type I error an SE below 0.1 points"]
    a million: [Section 3.6, a million trials give it an SE below 0.02 points]
  diagnostics:
    range: [Section A.1, the type I error varies over L by less than its Monte Carlo SE]
    alpha: [Section A.1, the design holds alpha with each mixture]
    probabilities: [Section A.2, 128 nodes give each probability within 0.001]
    rates: [Section A.2, 128 nodes move an error rate by under a tenth of its Monte Carlo SE]
results:
  adrenal_benchmark:
    Table 1:
      rate %, K = 1, R = 5000: 0.98
      MC SE, K = 1, R = 5000: 0.139
      E(N), K = 1, R = 5000: 3800
      rate %, K = 1, R = 1000000: 0.98
      MC SE, K = 1, R = 1000000: 0.010
      E(N), K = 1, R = 1000000: 3800
      rate %, K = 3, R = 5000: 2.26
      MC SE, K = 3, R = 5000: 0.210
      E(N), K = 3, R = 5000: 3448
      rate %, K = 3, R = 1000000: 2.30
      MC SE, K = 3, R = 1000000: 0.015
      E(N), K = 3, R = 1000000: 3443
      rate %, K = 5, R = 5000: 3.04
      MC SE, K = 5, R = 5000: 0.243
      E(N), K = 5, R = 5000: 3260
      rate %, K = 5, R = 1000000: 3.11
      MC SE, K = 5, R = 1000000: 0.017
      E(N), K = 5, R = 1000000: 3242
      rate %, K = 7, R = 5000: 3.98
      MC SE, K = 7, R = 5000: 0.276
      E(N), K = 7, R = 5000: 3128
      rate %, K = 7, R = 1000000: 3.72
      MC SE, K = 7, R = 1000000: 0.019
      E(N), K = 7, R = 1000000: 3108
      rate %, K = 9, R = 5000: 3.70
      MC SE, K = 9, R = 5000: 0.267
      E(N), K = 9, R = 5000: 2994
      rate %, K = 9, R = 1000000: 4.15
      MC SE, K = 9, R = 1000000: 0.020
      E(N), K = 9, R = 1000000: 2999
    Table 2:
      rate %, K = 1, R = 5000: 84.32
      MC SE, K = 1, R = 5000: 0.514
      E(N), K = 1, R = 5000: 3800
      rate %, K = 1, R = 1000000: 84.68
      MC SE, K = 1, R = 1000000: 0.036
      E(N), K = 1, R = 1000000: 3800
      rate %, K = 3, R = 5000: 85.88
      MC SE, K = 3, R = 5000: 0.492
      E(N), K = 3, R = 5000: 2482
      rate %, K = 3, R = 1000000: 86.79
      MC SE, K = 3, R = 1000000: 0.034
      E(N), K = 3, R = 1000000: 2494
      rate %, K = 5, R = 5000: 87.76
      MC SE, K = 5, R = 5000: 0.464
      E(N), K = 5, R = 5000: 2203
      rate %, K = 5, R = 1000000: 87.77
      MC SE, K = 5, R = 1000000: 0.033
      E(N), K = 5, R = 1000000: 2202
      rate %, K = 7, R = 5000: 88.94
      MC SE, K = 7, R = 5000: 0.444
      E(N), K = 7, R = 5000: 2033
      rate %, K = 7, R = 1000000: 88.24
      MC SE, K = 7, R = 1000000: 0.032
      E(N), K = 7, R = 1000000: 2052
      rate %, K = 9, R = 5000: 88.24
      MC SE, K = 9, R = 5000: 0.456
      E(N), K = 9, R = 5000: 1951
      rate %, K = 9, R = 1000000: 88.43
      MC SE, K = 9, R = 1000000: 0.032
      E(N), K = 9, R = 1000000: 1954
    Table 3:
      rate %, K = 1, R = 5000: 0.98
      MC SE, K = 1, R = 5000: 0.139
      E(N), K = 1, R = 5000: 3800
      rate %, K = 1, R = 1000000: 0.96
      MC SE, K = 1, R = 1000000: 0.010
      E(N), K = 1, R = 1000000: 3800
      rate %, K = 3, R = 5000: 2.20
      MC SE, K = 3, R = 5000: 0.207
      E(N), K = 3, R = 5000: 3458
      rate %, K = 3, R = 1000000: 2.20
      MC SE, K = 3, R = 1000000: 0.015
      E(N), K = 3, R = 1000000: 3455
      rate %, K = 5, R = 5000: 2.84
      MC SE, K = 5, R = 5000: 0.235
      E(N), K = 5, R = 5000: 3277
      rate %, K = 5, R = 1000000: 2.94
      MC SE, K = 5, R = 1000000: 0.017
      E(N), K = 5, R = 1000000: 3260
      rate %, K = 7, R = 5000: 3.76
      MC SE, K = 7, R = 5000: 0.269
      E(N), K = 7, R = 5000: 3150
      rate %, K = 7, R = 1000000: 3.49
      MC SE, K = 7, R = 1000000: 0.018
      E(N), K = 7, R = 1000000: 3132
      rate %, K = 9, R = 5000: 3.24
      MC SE, K = 9, R = 5000: 0.250
      E(N), K = 9, R = 5000: 3037
      rate %, K = 9, R = 1000000: 3.84
      MC SE, K = 9, R = 1000000: 0.019
      E(N), K = 9, R = 1000000: 3040
    Table 4:
      rate %, K = 1, R = 5000: 84.04
      MC SE, K = 1, R = 5000: 0.518
      E(N), K = 1, R = 5000: 3800
      rate %, K = 1, R = 1000000: 84.41
      MC SE, K = 1, R = 1000000: 0.036
      E(N), K = 1, R = 1000000: 3800
      rate %, K = 3, R = 5000: 85.64
      MC SE, K = 3, R = 5000: 0.496
      E(N), K = 3, R = 5000: 2509
      rate %, K = 3, R = 1000000: 86.49
      MC SE, K = 3, R = 1000000: 0.034
      E(N), K = 3, R = 1000000: 2519
      rate %, K = 5, R = 5000: 87.52
      MC SE, K = 5, R = 5000: 0.467
      E(N), K = 5, R = 5000: 2231
      rate %, K = 5, R = 1000000: 87.46
      MC SE, K = 5, R = 1000000: 0.033
      E(N), K = 5, R = 1000000: 2235
      rate %, K = 7, R = 5000: 88.68
      MC SE, K = 7, R = 5000: 0.448
      E(N), K = 7, R = 5000: 2067
      rate %, K = 7, R = 1000000: 87.95
      MC SE, K = 7, R = 1000000: 0.033
      E(N), K = 7, R = 1000000: 2092
      rate %, K = 9, R = 5000: 87.96
      MC SE, K = 9, R = 5000: 0.460
      E(N), K = 9, R = 5000: 1996
      rate %, K = 9, R = 1000000: 88.17
      MC SE, K = 9, R = 1000000: 0.032
      E(N), K = 9, R = 1000000: 1998
    Section 3.3:
      mean over seeds %: 4.16
      SD over seeds: 0.277
      binomial SE at the mean: 0.282
  prior_fitting:
    Table A.1:
      P(effect < 0), target: 0.498
      P(effect < -0.05), target: 0.369
      divergence, L = 1: 2.33e-3
      ESS, L = 1: 18.7
      P(effect < 0), L = 1: 0.504
      P(effect < -0.05), L = 1: 0.374
      divergence, L = 2: 1.20e-4
      ESS, L = 2: 19.3
      P(effect < 0), L = 2: 0.501
      P(effect < -0.05), L = 2: 0.373
      divergence, L = 3: 4.55e-4
      ESS, L = 3: 19.6
      P(effect < 0), L = 3: 0.501
      P(effect < -0.05), L = 3: 0.371
      divergence, L = 4: 7.93e-4
      ESS, L = 4: 19.9
      P(effect < 0), L = 4: 0.500
      P(effect < -0.05), L = 4: 0.371
      divergence, L = 5: 8.52e-4
      ESS, L = 5: 20.1
      P(effect < 0), L = 5: 0.497
      P(effect < -0.05), L = 5: 0.370
    Section 3.3:
      components selected: 2
      ESS of the selected mixture: 19
      prior 2.5% point: 0.16
      prior 97.5% point: 0.57
  grid_sweep:
    Section 3.4:
      designs in the grid: 438
  calibration:
    Section 3.5:
      interim threshold, K = 3: 0.999
      final threshold, K = 3: 0.977
      power %, K = 3: 91
      E(N | H0), K = 3: 3474
      E(N | H1), K = 3: 3164
      largest nonbinding type I %, K = 3: 2.41
      largest binding type I %, K = 3: 2.40
      interim threshold, K = 5: 0.999
      final threshold, K = 5: 0.977
      power %, K = 5: 91
      E(N | H0), K = 5: 3295
      E(N | H1), K = 5: 2972
      largest nonbinding type I %, K = 5: 2.46
      largest binding type I %, K = 5: 2.45
    Table S3:
      final threshold, K = 1: 0.976
      final threshold, K = 2: 0.976
      final threshold, K = 3: 0.977
      final threshold, K = 4: 0.977
      final threshold, K = 5: 0.977
      final threshold, K = 6: 0.977
      final threshold, K = 7: 0.978
      final threshold, K = 8: 0.978
      final threshold, K = 9: 0.978
      final threshold, K = 10: 0.978
  mc_budget:
    Section 3.6:
      mean %, Type I error, K = 5, R = 1000000: 3.09
      mean %, Type I error, K = 3, R = 1000000: 2.28
      mean %, Type I error, K = 1, R = 1000: 1.02
      mean %, Type I error, K = 9, R = 1000: 4.13
      SD, Type I error, K = 1, R = 1000: 0.31
      SD, Type I error, K = 9, R = 1000: 0.64
      SD, Type I error, K = 9, R = 100000: 0.07
      SD, Type I error, K = 9, R = 1000000: 0.02
      mean %, Type II error, K = 9, R = 1000000: 11.6
      mean %, Type II error, K = 1, R = 1000000: 15.3
      least SD, Type II error, R = 1000: 0.91
      largest SD, Type II error, R = 1000: 1.11
      least SD, Type II error, R = 100000: 0.09
      largest SD, Type II error, R = 100000: 0.12
      least SD, Type II error, R = 1000000: 0.03
      largest SD, Type II error, R = 1000000: 0.04
      SD shrinks at each step by: 3.16
      misclassified %, K = 1, R = 1000: 0
      misclassified %, K = 1, R = 10000: 0
      misclassified %, K = 1, R = 100000: 0
      misclassified %, K = 1, R = 1000000: 0
      misclassified %, K = 3, R = 1000: 27
      misclassified %, K = 3, R = 10000: 9
      misclassified %, K = 3, R = 100000: 0
      misclassified %, K = 3, R = 1000000: 0
      misclassified %, K = 5, R = 1000: 18
      misclassified %, K = 5, R = 100000: 0
      misclassified %, K = 5, R = 1000000: 0
      misclassified %, K = 7, R = 1000: 3
      misclassified %, K = 7, R = 100000: 0
      misclassified %, K = 7, R = 1000000: 0
      misclassified %, K = 9, R = 1000: 0
      misclassified %, K = 9, R = 10000: 0
      misclassified %, K = 9, R = 100000: 0
      misclassified %, K = 9, R = 1000000: 0
  diagnostics:
    Table A.2:
      type I %, L = 1: 2.34
      power %, L = 1: 91.08
      E(N | H0), L = 1: 3485
      E(N | H1), L = 1: 3186
      type I %, L = 2: 2.34
      power %, L = 2: 91.08
      E(N | H0), L = 2: 3484
      E(N | H1), L = 2: 3186
      type I %, L = 3: 2.33
      power %, L = 3: 91.10
      E(N | H0), L = 3: 3484
      E(N | H1), L = 3: 3183
    Section A.1:
      range over L of type I %: 0.005
      range over L of power %: 0.020
      range over L of E(N | H0): 1
      range over L of E(N | H1): 3
    Section A.2:
      largest MC SE: 0.15
quoted:
  mixture:
    columns: [weight, a, b]
    rows: [[0.57, 7.9, 12.7], [0.43, 8.5, 21.9]]
  Table 1:
    columns: [looks, method, trials, percent, mc_se, expected_n, seconds]
    rows:
      - [1, BATSS (published), 5000, 0.92, 0.135, 3800, 2101]
      - [1, adaptr (published), 5000, 1.22, 0.155, 3800, 9.9]
      - [1, adaptr (published), 1000000, 1.02, 0.010, 3800, 2064]
      - [3, BATSS (published), 5000, 2.22, 0.208, 3436, 5920]
      - [3, adaptr (published), 5000, 2.44, 0.218, 3445, 13.1]
      - [3, adaptr (published), 1000000, 2.29, 0.015, 3446, 2606]
      - [5, BATSS (published), 5000, 2.90, 0.237, 3231, 8756]
      - [5, adaptr (published), 5000, 3.26, 0.251, 3238, 16.5]
      - [5, adaptr (published), 1000000, 3.09, 0.017, 3245, 3514]
      - [7, BATSS (published), 5000, 3.46, 0.258, 3118, 12153]
      - [7, adaptr (published), 5000, 3.86, 0.272, 3120, 20.8]
      - [7, adaptr (published), 1000000, 3.74, 0.019, 3106, 3754]
      - [9, BATSS (published), 5000, 4.28, 0.286, 3007, 14619]
      - [9, adaptr (published), 5000, 4.26, 0.286, 3009, 21.5]
      - [9, adaptr (published), 1000000, 4.19, 0.020, 3002, 4428]
  Table 2:
    columns: [looks, method, trials, percent, mc_se, expected_n, seconds]
    rows:
      - [1, BATSS (published), 5000, 84.32, 0.514, 3800, 2102]
      - [1, adaptr (published), 5000, 84.64, 0.510, 3800, 12.6]
      - [1, adaptr (published), 1000000, 84.49, 0.036, 3800, 2296]
      - [3, BATSS (published), 5000, 86.64, 0.481, 2498, 4007]
      - [3, adaptr (published), 5000, 86.88, 0.477, 2511, 13.2]
      - [3, adaptr (published), 1000000, 86.75, 0.034, 2497, 2639]
      - [5, BATSS (published), 5000, 87.46, 0.468, 2205, 6313]
      - [5, adaptr (published), 5000, 87.36, 0.470, 2207, 16.2]
      - [5, adaptr (published), 1000000, 87.69, 0.033, 2206, 2962]
      - [7, BATSS (published), 5000, 88.56, 0.450, 2017, 7871]
      - [7, adaptr (published), 5000, 88.56, 0.450, 2048, 15.9]
      - [7, adaptr (published), 1000000, 88.18, 0.032, 2054, 3260]
      - [9, BATSS (published), 5000, 88.54, 0.450, 1929, 9534]
      - [9, adaptr (published), 5000, 89.02, 0.442, 1942, 18.4]
      - [9, adaptr (published), 1000000, 88.45, 0.032, 1956, 3569]
  Table 3:
    columns: [looks, method, trials, percent, mc_se, expected_n, seconds]
    rows:
      - [1, BATSS (published), 5000, 0.92, 0.135, 3800, 2087]
      - [1, adaptr (published), 5000, 1.10, 0.148, 3800, 11.9]
      - [1, adaptr (published), 1000000, 0.99, 0.010, 3800, 1883]
      - [3, BATSS (published), 5000, 2.22, 0.208, 3436, 5645]
      - [3, adaptr (published), 5000, 2.10, 0.203, 3456, 14.7]
      - [3, adaptr (published), 1000000, 2.19, 0.015, 3455, 2732]
      - [5, BATSS (published), 5000, 2.90, 0.237, 3231, 8822]
      - [5, adaptr (published), 5000, 2.68, 0.228, 3262, 18.0]
      - [5, adaptr (published), 1000000, 2.90, 0.017, 3264, 3487]
      - [7, BATSS (published), 5000, 3.46, 0.258, 3118, 12515]
      - [7, adaptr (published), 5000, 3.24, 0.250, 3136, 24.8]
      - [7, adaptr (published), 1000000, 3.44, 0.018, 3138, 4300]
      - [9, BATSS (published), 5000, 4.28, 0.286, 3007, 15062]
      - [9, adaptr (published), 5000, 3.72, 0.268, 3056, 23.8]
      - [9, adaptr (published), 1000000, 3.86, 0.019, 3037, 5772]
  Table 4:
    columns: [looks, method, trials, percent, mc_se, expected_n, seconds]
    rows:
      - [1, BATSS (published), 5000, 84.32, 0.514, 3800, 2093]
      - [1, adaptr (published), 5000, 84.38, 0.513, 3800, 13.0]
      - [1, adaptr (published), 1000000, 84.25, 0.036, 3800, 2376]
      - [3, BATSS (published), 5000, 86.64, 0.481, 2498, 4099]
      - [3, adaptr (published), 5000, 86.08, 0.490, 2530, 14.5]
      - [3, adaptr (published), 1000000, 86.43, 0.034, 2520, 2736]
      - [5, BATSS (published), 5000, 87.46, 0.468, 2205, 6057]
      - [5, adaptr (published), 5000, 87.04, 0.475, 2242, 16.5]
      - [5, adaptr (published), 1000000, 87.44, 0.033, 2237, 3225]
      - [7, BATSS (published), 5000, 88.56, 0.450, 2017, 8202]
      - [7, adaptr (published), 5000, 87.62, 0.466, 2108, 18.6]
      - [7, adaptr (published), 1000000, 87.94, 0.033, 2092, 3568]
      - [9, BATSS (published), 5000, 88.54, 0.450, 1929, 9534]
      - [9, adaptr (published), 5000, 88.84, 0.445, 1960, 20.2]
      - [9, adaptr (published), 1000000, 88.10, 0.032, 2002, 3962]
  seconds:  # of the authors' own implementation, in Tables 1 to 4
    columns: [method, table, looks, trials, seconds]
    rows:
      - [Authors' code (published), 1, 1, 5000, 0.3]
      - [Authors' code (published), 1, 1, 1000000, 1.6]
      - [Authors' code (published), 1, 3, 5000, 0.9]
      - [Authors' code (published), 1, 3, 1000000, 3.5]
      - [Authors' code (published), 1, 5, 5000, 1.6]
      - [Authors' code (published), 1, 5, 1000000, 6.0]
      - [Authors' code (published), 1, 7, 5000, 1.9]
      - [Authors' code (published), 1, 7, 1000000, 8.4]
      - [Authors' code (published), 1, 9, 5000, 2.3]
      - [Authors' code (published), 1, 9, 1000000, 9.6]
      - [Authors' code (published), 2, 1, 5000, 0.3]
      - [Authors' code (published), 2, 1, 1000000, 1.3]
      - [Authors' code (published), 2, 3, 5000, 0.8]
      - [Authors' code (published), 2, 3, 1000000, 3.7]
      - [Authors' code (published), 2, 5, 5000, 1.4]
      - [Authors' code (published), 2, 5, 1000000, 5.2]
      - [Authors' code (published), 2, 7, 5000, 2.1]
      - [Authors' code (published), 2, 7, 1000000, 6.7]
      - [Authors' code (published), 2, 9, 5000, 2.2]
      - [Authors' code (published), 2, 9, 1000000, 7.9]
      - [Authors' code (published), 3, 1, 5000, 3.0]
      - [Authors' code (published), 3, 1, 1000000, 8.0]
      - [Authors' code (published), 3, 3, 5000, 6.0]
      - [Authors' code (published), 3, 3, 1000000, 11.7]
      - [Authors' code (published), 3, 5, 5000, 5.8]
      - [Authors' code (published), 3, 5, 1000000, 19.0]
      - [Authors' code (published), 3, 7, 5000, 9.8]
      - [Authors' code (published), 3, 7, 1000000, 20.0]
      - [Authors' code (published), 3, 9, 5000, 14.5]
      - [Authors' code (published), 3, 9, 1000000, 36.0]
      - [Authors' code (published), 4, 1, 5000, 2.9]
      - [Authors' code (published), 4, 1, 1000000, 5.6]
      - [Authors' code (published), 4, 3, 5000, 5.6]
      - [Authors' code (published), 4, 3, 1000000, 15.2]
      - [Authors' code (published), 4, 5, 5000, 7.4]
      - [Authors' code (published), 4, 5, 1000000, 17.7]
      - [Authors' code (published), 4, 7, 5000, 6.6]
      - [Authors' code (published), 4, 7, 1000000, 21.4]
      - [Authors' code (published), 4, 9, 5000, 15.9]
      - [Authors' code (published), 4, 9, 1000000, 29.7]
