"""Every link, anchor and path in the manual leads somewhere."""

import re
from urllib.parse import unquote, urlsplit

import pytest

from tests.docs.pages import PAGES, ROOT, anchors, links, spans


def target(link):
    path = unquote(urlsplit(link.text).path)
    return ((ROOT / link.page).parent / path).resolve() if path else ROOT / link.page


def leads_somewhere(link):
    address, file = urlsplit(link.text), target(link)
    if address.scheme:
        return True
    if not address.fragment:
        return file.exists()
    return file.is_file() and unquote(address.fragment) in anchors(str(file.relative_to(ROOT)))


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    assert [f"{link}: {link.text}" for link in links(page) if not leads_somewhere(link)] == []


def test_every_page_is_linked_from_the_readme_or_from_a_page_that_is():
    def linked(pages):
        files = {target(link) for page in pages for link in links(page)}
        return {page for page in PAGES if ROOT / page in files}

    listed = linked(["README.md"])
    assert set(PAGES) - listed - linked(listed) <= {"README.md"}


def test_paths_in_the_repository_exist():
    folders = r"(?:\.ci|\.github|deploy|detectors|docs|helm|scripts|tests|worker)"
    named = [(span, re.match(rf"{folders}/[\w./*-]*", span.text)) for span in spans()]
    paths = [(span, match[0].rstrip("/")) for span, match in named if match]
    assert paths
    assert [f"{span}: {path}" for span, path in paths if not any(ROOT.glob(path))] == []
