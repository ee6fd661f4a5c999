# The least preference index among stable matchings, with ties kept.
#
# With tied priorities this is a hard problem, and its answer can beat deferred acceptance under any one
# lottery. With strict lists on both sides it is the student-optimal stable matching.
minimize: [preference_index]
constraints:
  stable: true
