# Balance by income. Shares of enrolment go to the MIP; quotas in seats alone would stay a flow.
#   flowmatch solve scenarios/rules/quotas.yaml
#   flowmatch frontier scenarios/rules/quotas.yaml --budgets 10,30 --time-limit 20
extends: ../district/scenario.yaml
name: Example district, with quotas

model:
  minimize: [unassigned, preference_index]
  constraints:
    quotas:
      - {students: {low_income: yes}, min: 30%, max: 55%}               # at every school
      - {schools: [s1, s2], students: {score: {min: 85}}, max: 4}       # seats, for a range of a number
