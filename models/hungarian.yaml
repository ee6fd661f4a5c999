# The least preference index, with no regard to priorities.
#
# A short list makes a student cheap to leave out. To place as many students as possible first, use
# minimize: [unassigned, preference_index].
minimize: [preference_index]
