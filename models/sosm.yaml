# The student-optimal stable matching, after one lottery has broken all ties.
#
# It is the outcome of deferred acceptance, stated as a model so that constraints can be added to it.
extends: stable
lottery: single
