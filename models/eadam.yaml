# Efficiency-adjusted deferred acceptance: DA, improved where students waive priorities that cannot help them.
#
# Nobody is worse off than under DA, and only those who consent can have a priority violated.
mechanism: eadam
consent: all      # or none, a share (60%), a list ([i1, i2]) or an attribute ({consents: yes})
lottery: single   # one ticket a student; `multiple` draws a new one at each school
