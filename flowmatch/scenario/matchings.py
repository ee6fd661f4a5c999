"""A matching that was made elsewhere."""


def read_matching(path, market, notes=None):
    raise NotImplementedError("lands with the table readers")


def read_assignment(path, label, market, reading, where):
    raise NotImplementedError("lands with the table readers")
