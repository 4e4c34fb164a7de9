"""MkDocs hooks that turn pages which are written for a repository browser into a site that works offline.

README.md becomes the home page. Any other file outside docs/ that a page links to becomes a page under `repository/`.
Formulas become MathML, which browsers show without a script.
"""

import html
import json
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File, InclusionLevel

# Code is matched first, so that what looks like a link inside it is left alone.
_LINK = re.compile(r"(?s:^(`{3,}).*?^\1)|`[^`\n]*`|\]\((?P<path>[^\s():#]+)(?=[#)])", re.MULTILINE)
# What pymdownx.arithmatex leaves of a formula.
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)
_WORKER_FROM_MEMORY = """if (location.protocol === "file:") {
  window.Worker = class extends Worker {
    constructor() { super(URL.createObjectURL(new Blob([SOURCE]))); }
  };
}
"""


def on_files(files, config):
    """Add the home page and the linked files, and point every link at its place in the site."""
    root = Path(config.config_file_path).parent
    waiting = ["README.md", *(f"docs/{file.src_uri}" for file in files.documentation_pages())]
    seen = set(waiting)
    while waiting:
        path = waiting.pop()
        text, linked = _relinked(_as_markdown(root, path), path)
        found = {target for target in linked if _is_outside(target) and (root / target).is_file()} - seen
        waiting += sorted(found)
        seen |= found
        if page := files.get_file_from_path(_in_site(path)):
            page.content_string = text
        else:
            files.append(
                File.generated(config, _in_site(path), content=text, inclusion=InclusionLevel.NOT_IN_NAV)
            )
    return files


def on_page_markdown(markdown, page, **_):
    """A search for one of the field's terms should find the glossary first."""
    if page.file.src_uri == "glossary.md":
        page.meta["search"] = {"boost": 5}
    return markdown


def on_page_content(content, **_):
    def as_mathml(match):
        return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")

    return _FORMULA.sub(as_mathml, content)


def on_post_build(config):
    """Let the search work on pages opened from disk, where a browser neither fetches JSON nor loads a worker's file."""
    site = Path(config.site_dir)
    index = (site / "search/search_index.json").read_text(encoding="utf-8")
    (site / "search/search_index.js").write_text(f"var __index = {index}", encoding="utf-8")
    (worker,) = site.glob("assets/javascripts/workers/search.*.js")
    script = _WORKER_FROM_MEMORY.replace("SOURCE", json.dumps(worker.read_text(encoding="utf-8")))
    (site / "search/from_disk.js").write_text(script, encoding="utf-8")


def _is_outside(path):
    return not path.startswith(("docs/", "../", "/"))


def _in_site(path):
    """Where a file of the repository lies among the site's sources."""
    if path == "README.md":
        return "index.md"
    if _is_outside(path):
        return f"repository/{path.removesuffix('.md')}.md"
    return path.removeprefix("docs/")


def _as_markdown(root, path):
    """A page as it is, and any other file as a listing that the search leaves out."""
    text = (root / path).read_text(encoding="utf-8")
    if path.endswith(".md"):
        return text
    language = Path(path).suffix.removeprefix(".")
    return f"---\nsearch:\n  exclude: true\n---\n# `{path}`\n\n`````{language}\n{text}\n`````\n"


def _relinked(text, path):
    """The page with its links as the site needs them, and the files of the repository that they lead to."""
    linked = []

    def relink(match):
        if not match["path"]:
            return match[0]
        linked.append(posixpath.normpath(posixpath.join(posixpath.dirname(path), match["path"])))
        return "](" + posixpath.relpath(_in_site(linked[-1]), posixpath.dirname(_in_site(path)) or ".")

    return _LINK.sub(relink, text), linked
