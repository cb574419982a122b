# The diethylstilbestrol trial in prostate cancer, with the model of Goungounga et al. (2019), Table 4.
#   netsurv-nb report rbs-trial --params rbs_trial_prostate.yaml
title: Diethylstilbestrol in prostate cancer
data: public:prostate
life_table: example:usa
whole_numbers: exact
treatment: rx
arms:
  low dose: [placebo, 0.2 mg estrogen]
  high dose: [1.0 mg estrogen, 5.0 mg estrogen]
# Weight index, performance, cardiovascular history, haemoglobin, size of the lesion, and stage and grade.
covariates: >-
  age + I(wt < 80) + I((wt >= 80) & (wt < 100)) + I(pf != 'normal activity') + hx
  + I(hg < 9) + I((hg >= 9) & (hg < 12)) + I(sz >= 30) + I(sg > 10)
missing_covariates: leave-out
cause: status
cancer_death: [dead - prostatic ca]
times: [1, 3, 5]
labels:
  rx: Treatment
  wt: Weight index
  pf: Performance
  hx: {name: Cardiovascular history, 0: 'No', 1: 'Yes'}
  hg: Haemoglobin
  sz: Size of the lesion
  sg: Stage and grade index
