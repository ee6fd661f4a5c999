# How many seats would it take to do as well as a change of mechanism? Run it with
#   flowmatch study scenarios/studies/seats.yaml
extends: ../district/by-rules.yaml
name: Example district, seats against mechanisms

study:
  variants:                         # the first is the baseline, at each point of the sweep
    today: {model: sosm}
    consent: {model: eadam}
  sweep:                            # any key of the scenario; several keys give every combination
    market.capacities: [-5%, +0%, +5%, +10%]
  draws: 50
  groups: []                        # no table of groups
