# The least preference index, then the least variance of ranks, then the fewest violated students.
#
# The paper's two rules for choosing among the Hungarian matchings, fairness first.
minimize: [preference_index, rank_variance, violated_students]
