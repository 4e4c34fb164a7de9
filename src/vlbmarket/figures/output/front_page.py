"""A case's main figure and summary as HTML, which the report shows on its first page."""

from base64 import encodebytes
from html import escape

from vlbmarket.figures.headline import MEANINGS, Headline

_STYLE = (
    ".vlb table {border-collapse: collapse; width: auto; margin: 0.5em 0} "
    ".vlb th, .vlb td {text-align: right; padding: 0.1em 0.7em} .vlb td {white-space: nowrap} "
    ".vlb tr > :first-child {text-align: left} .vlb th[colspan] {font-weight: normal; font-style: italic} "
    ".vlb img {max-width: 100%; max-height: 60vh; margin: 0.5em 0}"
)


def front_page(title: str, png: bytes, summary: Headline) -> str:
    """It needs no other file. All names stay text. The image is in short lines, as the report takes no long ones."""
    parts = [
        f'<meta charset="utf-8"><style>{_STYLE}</style>',
        f'<div class="vlb"><h2>{escape(title)}</h2>',
        f'<img alt="Results by method" src="data:image/png;base64,{encodebytes(png).decode()}">',
        f"<table><caption>{escape(summary.scope)}</caption><thead>{_row('th', summary.header)}</thead>",
    ]
    for heading, rows in summary.groups.items():
        if heading:
            parts.append(f'<tr><th colspan="{len(summary.header)}">{heading}</th></tr>')
        parts += [_row("td", row) for row in rows]
    parts.append("</table>")
    parts += [f"<p>{escape(note)}</p>" for note in summary.notes]
    parts += [f"<p>Warning: {escape(warning)}</p>" for warning in summary.warnings]
    meanings = [f"<li><b>{title}</b>: {escape(MEANINGS[title])}</li>" for title in summary.header[1:]]
    return "\n".join([*parts, "<ul>", *meanings, "</ul></div>"]) + "\n"


def _row(tag: str, cells: list[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"
