"""Reads a report back from its HTML, as a reader without a browser would."""

import html
import re


def plain(markup):
    markup = re.sub(r"<(style|script)>.*?</\1>", "", markup, flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


class Report:
    def __init__(self, file):
        self.markup = (file / "report.html" if file.is_dir() else file).read_text(encoding="utf-8")
        self.body, _, self.appendix = self.markup.partition('<div id="appendix"')
        self.options = [*map(html.unescape, re.findall(r'id="option-\d+"[^>]*>(.*?)</label>', self.body))]

    @property
    def opening(self):
        """The findings and the cautions."""
        return plain(re.search(r'<section id="finding".*?(<nav|<div id="detail)', self.body, re.S)[0] + ">")

    def section(self, title, option=0):
        """Its markup, while that option is chosen."""
        at = self.options.index(option) if isinstance(option, str) else option
        found = re.search(rf"<h2>{title}(<span.*?)?</h2>(.*?)</section>", self.markup, re.S)
        common, *parts = re.split(r'<div class="only ', found[2] if found else "")
        own = (part.partition('">') for part in parts)
        return common + "".join(text for classes, _, text in own if f"of-{at}" in classes.split())

    def tables(self, title, option=0):
        """Each table of a section, as {first cell: {heading: cell}}."""
        found = []
        for table in re.findall(r"<table>.*?</table>", self.section(title, option), re.S):
            header = [*map(plain, re.findall(r"<th .*?</th>", table, re.S))]
            rows = [
                [*map(plain, row.split("<td>"))] for row in re.findall(r"<tr><td>(.*?)</tr>", table, re.S)
            ]
            found.append({row[0]: dict(zip(header, row, strict=True)) for row in rows})
        return found


def now(cell):
    """The option's own side of a cell such as "121 → 74 (61 to 88)", as a number if it is one."""
    text = cell.split(" → ")[-1].split(" (")[0]
    return int(text.replace(",", "")) if re.fullmatch(r"[0-9,]+", text) else text
