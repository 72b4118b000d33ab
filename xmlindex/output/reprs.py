"""How things look in a notebook. All that comes from a document is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape

from xmlindex.text import printable


def html_frame(content: str) -> str:
    """The classes keep MathJax from typesetting what stands between two dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore" style="text-align:left">{content}</div>'


def html_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def row(tag: str, cells: Sequence[object]) -> str:
        texts = (escape(printable(str(cell))) for cell in cells)
        return (
            "<tr>" + "".join(f'<{tag} style="text-align:left">{t}</{tag}>' for t in texts) + "</tr>"
        )

    head = f"<thead>{row('th', header)}</thead>" if header else ""
    body = "".join(row("td", cells) for cells in rows)
    title = f"<p><b>{escape(printable(caption))}</b></p>"
    return html_frame(f"{title}<table>{head}<tbody>{body}</tbody></table>")
