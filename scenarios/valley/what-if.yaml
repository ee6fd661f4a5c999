# What would reserved seats do, over 20 lotteries? Run it with
#   flowmatch study scenarios/valley/what-if.yaml --out results/what-if
extends: scenario.yaml
name: Reserved seats in the Valley district
report: {min_group: 5}              # withhold counts of a group that are under 5
study:
  draws: 20
  variants:                         # the first is the baseline
    Today: {}
    With reserved seats:
      model.reserves: [{name: income, students: {Low income: yes}, seats: 40%}]
