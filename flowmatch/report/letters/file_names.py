"""A file's name for each student, which is safe on any system whatever the identifier is."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_PLAIN = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,79}")
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]", re.IGNORECASE)  # Windows has no such files.


def file_names(students: Iterable[str], everyone: Iterable[str]) -> dict[str, str]:
    """A plain identifier is its own name. Any other gets its plain letters and a hash, as in Ann_Lee~1f0c….

    Some disks ignore case, so identifiers that differ only in that are not plain. No name depends on which
    other students are asked for.
    """
    alike = Counter(student.lower() for student in everyone)
    return {student: f"{_stem(student, alike[student.lower()] == 1)}.html" for student in students}


def _stem(student: str, is_alone: bool) -> str:
    if is_alone and _PLAIN.fullmatch(student) and not _DEVICES.fullmatch(student):
        return student
    letters = unicodedata.normalize("NFKD", student).encode("ascii", "ignore").decode()
    digest = hashlib.sha256(student.encode(errors="surrogatepass")).hexdigest()[:12]
    return f"{re.sub('[^A-Za-z0-9]+', '_', letters).strip('_')[:40] or 'student'}~{digest}"
