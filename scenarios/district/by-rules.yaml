# The same district with priorities written as rules, in place of a table.
extends: scenario.yaml
name: Example district, priorities by rule
market:
  priorities:
    - named_in: sibling_at          # first, a sibling at this school
    - named_in: zone                # then, living in its zone
    - students: {low_income: yes}   # then, low income
    - highest: score                # at s1 alone, then the score
      schools: [s1]
model: sosm                         # its lottery breaks the ties that are left
