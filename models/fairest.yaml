# The least preference index, then the least variance of ranks.
#
# Among the Hungarian matchings, this one spreads the disappointment most evenly.
minimize: [preference_index, rank_variance]
