# The third example of Aksoy and others (arXiv 1010.2312), on which they show the Hungarian method.
#
# The students are preference compatible: each can have their first choice, so the index is 0.
name: Preference compatible students
market:
  schools: {s1: 1, s2: 1, s3: 1}
  preferences:
    i1: [s1, s2, s3]
    i2: [s3, s2, s1]
    i3: [s2, s3, s1]
