# Where to teach: schools that share a building, least enrolments, closures and added seats.
#   flowmatch solve scenarios/rules/buildings.yaml
name: Example district, with its buildings

market:
  schools: buildings.csv            # school, capacity, site, site_limit, least
  students: ../district/students.csv
  preferences: ../district/preferences.csv
  priorities: ../district/priorities.csv

model:
  constraints:
    shared_capacity:
      - {by: site, max: site_limit} # schools with the same site share the limit in that column
    min_enrolment: {min: least, may_close: true}    # a number, a share of capacity, or a column
    extra_seats: {total: 60, max: 25}               # the solver chooses where; `extra_seats: 60` sets no max
