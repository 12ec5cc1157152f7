"""The README and the pages under docs/, taken apart into blocks, code spans, links and anchors."""

import re
from collections import Counter
from functools import cache
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(str(p.relative_to(ROOT)) for p in ROOT.glob("docs/**/*.md"))]


class Piece(NamedTuple):
    page: str
    line: int
    text: str
    language: str = ""
    shown: "Piece | None" = None
    """For a block of commands, the output that the page shows for the last one."""

    def __str__(self):
        return f"{self.page}:{self.line}"


@cache
def _tokens(page):
    return MarkdownIt("commonmark").enable("table").parse((ROOT / page).read_text())


def _inline(page, *types):
    for token in _tokens(page):
        yield from ((token.map[0] + 1, c) for c in token.children or () if c.type in types)


def blocks(*pages):
    """The code blocks. One of text or JSON right after one of `sh` is its output, and no block."""
    found = []
    for page in pages or PAGES:
        earlier = None
        for token in _tokens(page):
            if token.type in ("fence", "code_block"):
                block = Piece(page, token.map[0] + 1, token.content, token.info)
                if earlier == "sh" and block.language in ("text", "json"):
                    block = found.pop()._replace(shown=block)
                found.append(block)
            earlier = token.info
    return found


def is_log_line(block):
    return block.page == "docs/monitoring.md" and '"logger"' in block.text


def spans():
    return [
        Piece(page, line, child.content)
        for page in PAGES
        for line, child in _inline(page, "code_inline")
    ]


def links(page):
    return [
        Piece(page, line, child.attrs.get("href") or child.attrs["src"])
        for line, child in _inline(page, "link_open", "image")
    ]


def anchors(page):
    """As GitHub makes them from the headings."""
    tokens, seen, found = _tokens(page), Counter(), set()
    for number, token in enumerate(tokens):
        if token.type == "heading_open":
            title = "".join(child.content for child in tokens[number + 1].children)
            name = re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
            found.add(f"{name}-{seen[name]}" if seen[name] else name)
            seen[name] += 1
    return found


def commands(block):
    """The commands of an `sh` block, each with its continued lines and its here-document."""
    pattern = r"^(?![#\n])(?:.*\\\n)*(?:.*<<-?\s*'?(\w+)'?.*\n(?:.*\n)*?\1|.*)$"
    found = [
        Piece(block.page, block.line + 1 + block.text.count("\n", 0, m.start()), m[0], "sh")
        for m in re.finditer(pattern, block.text, re.MULTILINE)
        if m[0]
    ]
    return [*found[:-1], found[-1]._replace(shown=block.shown)]


def shell_commands(*pages):
    return [c for block in blocks(*pages) if block.language == "sh" for c in commands(block)]
