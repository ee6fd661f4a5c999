# The least preference index, then the fewest violated students, then the least variance of ranks.
#
# The paper's two rules for choosing among the Hungarian matchings, stability first.
minimize: [preference_index, violated_students, rank_variance]
