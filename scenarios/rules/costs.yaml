# Other ideas of a good matching: a low rank hurts more than in proportion, and some students count double.
#   flowmatch solve scenarios/rules/costs.yaml
#   flowmatch solve scenarios/rules/costs.yaml --set "model.minimize=[unassigned, worst_rank, first_choices]"
extends: ../district/scenario.yaml
name: Example district, with costs and weights

model:
  minimize: [unassigned, cost]
  costs: [0, 1, 3, 10, 20, 40]      # by rank, or `squared`; being unassigned is the rank after one's last
  weights:                          # or the name of a numeric column of the students' table
    - {students: {low_income: yes}, weight: 2}
