# What could the example district do in place of deferred acceptance? Run it with
#   flowmatch study scenarios/studies/what-if.yaml --out results/what-if
# and open results/what-if/report.html. Add a variant and run it again: only the new one is solved.
extends: ../district/by-rules.yaml   # its priorities leave ties, so the lottery matters
name: Example district, what if

study:
  baseline: today                   # winners, losers and moves are counted against this variant
  variants:                         # each changes any keys of the scenario
    today: {model: sosm}
    efficient: {model: hungarian}
    trading cycles: {model: ttc}
    bigger s3:                      # seats: a number, +n, -n or a percentage
      model: sosm
      market.capacities: {s3: +15, s5: 110%}
    s10 closed:
      model: sosm
      market.capacities: {s10: 0}
  draws: 200                        # repeat every variant over the same 200 lotteries
  groups: [low_income]              # break the results down by these columns of students.csv
