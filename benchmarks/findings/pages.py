"""Fill the templates beside this file, and put them where they belong."""

import re
from collections.abc import Mapping
from pathlib import Path
from string import Template

_HERE = Path(__file__).parent
_HEADLINE = re.compile(r"(?<=<!-- written by make findings -->\n).*?(?=<!-- end -->)", re.DOTALL)


def template(name: str) -> Template:
    return Template((_HERE / f"{name}.md").read_text(encoding="utf-8"))


def write(repository: Path, facts: Mapping[str, str], claims: Mapping[str, bool]) -> None:
    """Nothing is written unless all claims hold."""
    if false := [claim for claim, holds in claims.items() if not holds]:
        raise ValueError(
            f"the results contradict the page: {'; '.join(false)}. Reword findings.md and facts.py in {_HERE}"
        )
    page, headline = (template(name).substitute(facts) for name in ("findings", "headline"))
    readme = repository / "README.md"
    text, found = _HEADLINE.subn(lambda _: headline, readme.read_text(encoding="utf-8"))
    if found != 1:
        raise ValueError(f"{readme}: needs one line <!-- written by make findings -->, and then <!-- end -->")
    readme.write_text(text, encoding="utf-8")
    (repository / "docs" / "findings.md").write_text(page, encoding="utf-8")
