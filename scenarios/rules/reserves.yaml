# Soft reserves: a group comes first for some seats, and others take those that it leaves.
#   flowmatch solve scenarios/rules/reserves.yaml
#   flowmatch solve scenarios/rules/reserves.yaml --set model.precedence=open_first
extends: ../district/scenario.yaml
name: Example district, with reserves

model:
  mechanism: da                     # or a model: `constraints: {stable: true}` gives the same matching
  reserves:
    - {name: income, students: {low_income: yes}, seats: 40%}
  precedence: reserves_first        # a floor for the group; open_first gives it these seats on top
  place_unassigned: true            # those whom their lists leave out get a remaining seat, marked as such
