# The first example of Aksoy and others (arXiv 1010.2312), which they take from Roth (1982).
#
# The only stable matching (--model sosm) has preference index 4 and priority index 2. Letting i1 and i2
# swap gives 2 and 5, and violates the priority of i3 at s1.
name: Roth's example
market:
  schools: {s1: 1, s2: 1, s3: 1}
  preferences:
    i1: [s2, s1, s3]
    i2: [s1, s2, s3]
    i3: [s1, s2, s3]
  priorities:
    s1: [i1, i3, i2]
    s2: [i2, i1, i3]
    s3: [i2, i1, i3]
