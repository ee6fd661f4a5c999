# Random serial dictatorship: one lottery, and each student in turn takes their best school with a seat.
#
# Priorities play no part, except to say who is eligible.
mechanism: rsd
