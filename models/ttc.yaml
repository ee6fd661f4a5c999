# Top trading cycles: efficient and strategyproof, but not stable.
#
# Each student points to their best school with a seat, and each school to its best remaining student,
# applicant or not. The students in a cycle get the schools that they point to.
mechanism: ttc
lottery: single   # one ticket a student; `multiple` draws a new one at each school
