"""Writing tables as plain text, CSV, Markdown and LaTeX, with users' names escaped for each."""

import csv
import html
import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """A table of text, with a note that explains it.

    The first `n_labels` columns hold names, and the others hold figures.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    n_labels: int
    note: str

    def aligned(self, escape: Callable[[str], str]) -> list[list[str]]:
        """Return the header and the rows, escaped and padded to even columns."""
        lines = [[escape(one_line(cell)) for cell in row] for row in [self.header, *self.rows]]
        widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
        return [
            [
                cell.ljust(width) if column < self.n_labels else cell.rjust(width)
                for column, (cell, width) in enumerate(zip(line, widths, strict=True))
            ]
            for line in lines
        ]


def one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def as_text(table: Table) -> str:
    lines = ["  ".join(line).rstrip() for line in table.aligned(str)]
    return "\n".join([lines[0], "-" * max(map(len, lines)), *lines[1:], table.note])


def as_markdown(table: Table) -> str:
    header, *rows = table.aligned(_escape_markdown)
    rule = [
        "-" * len(title) if column < table.n_labels else "-" * (len(title) - 1) + ":"
        for column, title in enumerate(header)
    ]
    lines = [f"| {' | '.join(line)} |" for line in [header, rule, *rows]]
    return "\n".join([*lines, "", _escape_markdown(table.note)])


def _escape_markdown(text: str) -> str:
    # An underscore between letters or digits never starts emphasis.
    special = r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, r"\\\g<0>", html.escape(text, quote=False))


def as_latex(table: Table) -> str:
    header, *rows = (rf"{' & '.join(line)} \\" for line in table.aligned(_escape_latex))
    columns = ("l" * table.n_labels).ljust(len(table.header), "r")
    return "\n".join(
        [
            *(f"% {line}" for line in table.note.splitlines()),
            rf"\begin{{tabular}}{{{columns}}}",
            *[r"\toprule", header, r"\midrule", *rows, r"\bottomrule"],
            r"\end{tabular}",
        ]
    )


_LATEX_ESCAPES = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        # At the start of a row these would be read as an argument of the command before.
        **{character: f"{{{character}}}" for character in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def _escape_latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX_ESCAPES))  # "--" would be one dash


def as_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    buffer = io.StringIO()
    # The default line ending, because it makes the writer quote both CR and LF in a name.
    csv.writer(buffer).writerows([header, *(map(_defuse, row) for row in rows)])
    return buffer.getvalue()


def _defuse(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"[\t\r\n]|\s*[-=+@]", cell) else cell
