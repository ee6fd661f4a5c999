# The least preference index, then the fewest violated students.
#
# Among the Hungarian matchings, this one overrides the priorities of the fewest students.
minimize: [preference_index, violated_students]
