# Rules that cannot all hold. The command names those that conflict and the least change, and exits with 3.
#   flowmatch solve scenarios/rules/conflict.yaml
extends: ../district/scenario.yaml
name: Example district, with rules that conflict

model:
  constraints:
    max_rank: 2
    max_unassigned: 0
    forbid: {i1: [s10]}             # this one plays no part, so it is not named
