# A made-up district of 300 students and 10 schools. Its tables come from
#   flowmatch generate DIR --students 300 --schools 10 --choices 5 --seed 1
#
# Families weigh a school's quality against its distance. Priority goes to siblings, then to the walk zone,
# and then by a lottery at each school.
name: Example district
market:
  schools: schools.csv           # school, capacity
  students: students.csv         # student, low_income, zone, sibling_at, family, score
  preferences: preferences.csv   # student, school, rank
  priorities: priorities.csv     # school, student, priority
