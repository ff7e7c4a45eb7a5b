"""Summaries of results, as aligned text and as HTML."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

# Saved messages may have these signs, which many terminals lack.
_PLAIN_SIGNS = str.maketrans({"±": "+/-", "×": "x", "≥": ">=", "≤": "<="})


@dataclass(frozen=True)
class Summary:
    """A title, some named facts and a table."""

    title: str
    facts: Sequence[tuple[str, str]]
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        name_width = max((len(name) for name, _ in self.facts), default=0)
        lines = [self.title, *(f"  {name:<{name_width}} : {fact}" for name, fact in self.facts), ""]
        if not self.header:
            return "\n".join(lines[:-1])
        table = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for row in table:
            cells = (cell.rjust(width) for cell, width in zip(row, widths, strict=True))
            lines.append(("  " + "  ".join(cells)).rstrip())
        return "\n".join(lines)

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            start = f'<{tag} style="padding:0 .6em;text-align:right">'
            return "<tr>" + "".join(f"{start}{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        facts = "".join(f"<br>{escape(name)}: {escape(fact)}" for name, fact in self.facts)
        body = "".join(row(cells, "td") for cells in self.rows)
        # The classes keep MathJax from reading a label with dollar signs as a formula.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><b>{escape(self.title)}</b>{facts}</p>"
            f"<table><thead>{row(self.header, 'th')}</thead><tbody>{body}</tbody></table></div>"
        )


class Summarized:
    """A result that prints its summary, in a terminal and in a notebook."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text().translate(_PLAIN_SIGNS)

    def __str__(self) -> str:
        """With escapes for whatever in the user's labels the output cannot show."""
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        return repr(self).encode(encoding, "backslashreplace").decode(encoding)

    def _repr_html_(self) -> str:
        return self._summary().html()
