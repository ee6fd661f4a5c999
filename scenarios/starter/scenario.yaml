# A scenario to start from, on made-up data. Put your own tables in place of the four beside it, then run
#   flowmatch check scenario.yaml
#   flowmatch solve scenario.yaml --out results
name: My district

market:
  schools: schools.csv           # school, capacity, and any attributes
  preferences: preferences.csv   # student, school, rank; 1 is best, and equal ranks tie
  priorities: priorities.csv     # school, student, priority; 1 is best. Without it, everyone ties.
  students: students.csv         # student, and any attributes. It is optional.

  # A table with other headings or another shape takes settings:
  # preferences: {file: choices.xlsx, sheet: 2025, layout: wide, columns: {student: Pupil ID}}

  unlisted: unacceptable         # or last: a student would take any school rather than none
  unranked: last                 # or ineligible: a school takes only the students that it ranks
  # capacities: {Lincoln: +1}    # what if? Seats, +n, -n or a percentage

# `flowmatch models` lists the named models. hungarian has the least preference index; sosm violates nobody's
# priority. For a matching between the two, replace the line below with:
# model:
#   minimize: [unassigned, preference_index]
#   constraints: {max_violated_students: 1}
model: hungarian

solver: {name: auto}             # add time_limit: 60 to set a deadline in seconds
seed: 0                          # of the lottery that chooses among equally good matchings
