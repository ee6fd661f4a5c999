# The Boston mechanism: first choices first, and every acceptance is final.
#
# In round k, each school gives its free seats, by priority, to the unplaced students who put it kth.
# Families can gain by misreporting, so lists collected under it may not be their true preferences.
mechanism: boston
lottery: single   # one ticket a student; `multiple` draws a new one at each school
