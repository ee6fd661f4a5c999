# Twins stay together, and some priorities are untouchable while the rest may give way.
#   flowmatch solve scenarios/rules/families.yaml
extends: ../district/scenario.yaml
name: Example district, with families

model:
  constraints:
    together: family                # students with the same value, if any, share one outcome
    protect: {sibling_at: [s1, s2, s3]}             # these students' priorities are never violated
    no_waste: true                  # nobody prefers a school with an empty seat
