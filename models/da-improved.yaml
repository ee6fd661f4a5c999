# Deferred acceptance, then stable improvement cycles, which win back what the lottery cost.
#
# The outcome is stable, and no stable matching is as good for all students and better for one.
# Without ties it is that of DA.
mechanism: da-improved
lottery: single   # one ticket a student; `multiple` draws a new one at each school
