# Deferred acceptance, with students proposing.
#
# Each student applies down their list, and each school holds its best applicants so far.
mechanism: da
lottery: single   # one ticket a student; `multiple` draws a new one at each school
