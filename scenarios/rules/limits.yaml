# Guarantees to families. These rules keep the problem a flow, so any solver takes them, at any size.
#   flowmatch solve scenarios/rules/limits.yaml --solver networkx
extends: ../district/scenario.yaml
name: Example district, with guarantees

model:
  minimize: [unassigned, preference_index]
  constraints:
    max_rank: 5                     # nobody is placed below their fifth choice
    max_unassigned: 1%              # a number, or a share of all students
    no_worse_than: sosm             # a model, or a matching in a CSV file
    fix: {i2: s4}                   # placements that are already promised
    forbid: {i1: [s10]}             # and those that may not be made
