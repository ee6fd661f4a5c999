# The second example of Aksoy and others (arXiv 1010.2312).
#
# Pareto efficiency does not settle the choice. With i1 at s1, giving s3 to i3 has preference index 1, and
# giving it to i2 has index 2. Both matchings are efficient.
name: Two efficient matchings
market:
  schools: {s1: 1, s2: 1, s3: 1}
  preferences:
    i1: [s1, s2, s3]
    i2: [s3, s2, s1]
    i3: [s3, s1, s2]
