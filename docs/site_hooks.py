"""MkDocs hooks. The site keeps the repository's layout, so that the same links work in both."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
ON_INTERNALS = "architecture.md"
PUBLIC_PACKAGES = ("arteo.rto", "arteo.models", "arteo.solvers", "arteo.rto.data", "arteo.rto.service")
_LINK = re.compile(r"\]\(([^)#:]+)[)#]")
_CODE = re.compile(r"```.*?```|`[^`]+`", re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = _pages()
    site = Files([file for file in files if file.src_dir != config.docs_dir])  # the theme's own
    for path in dict.fromkeys([README, *pages, *_linked_from([README, *pages])]):
        site.append(File(_name(path), str(ROOT), config.site_dir, config.use_directory_urls))
    public = "|".join(_names_in([README, *(page for page in pages if page.name != ON_INTERNALS)]))
    for package in PUBLIC_PACKAGES:
        content = f"::: {package}\n    options:\n      filters: ['^(__init__|{public})$']"
        site.append(File.generated(config, f"python/{package}.md", content=content))

    sections: dict[str, list[str]] = {}
    for page in pages:
        title = "Topics" if page.parent.name == "docs" else page.parent.name.capitalize()
        sections.setdefault(title, []).append(_name(page))
    config.nav = [
        {"Overview": README.name},
        *({title: names} for title, names in sections.items()),
        {"Python": [{package: f"python/{package}.md"} for package in PUBLIC_PACKAGES]},
    ]
    return site


def on_page_markdown(markdown: str, **_: object) -> str:
    """Bridges the differences between the repository's Markdown and that of MkDocs."""
    lines: list[str] = []
    in_a_block = False
    for line in markdown.splitlines():
        if line.lstrip().startswith("```"):
            in_a_block = not in_a_block
        elif not in_a_block and line.startswith("|"):  # the backslash before a bar in code would show
            line = _CODE.sub(lambda code: code[0].replace(r"\|", "|"), line)
        elif not in_a_block and re.match(r"(\d+\.|-) ", line) and lines and lines[-1].startswith(" "):
            lines.append("")  # or the item would run on in the last one's paragraph
        elif not in_a_block:  # a list's item goes on only after four spaces
            line = re.sub(r"^ {2,3}(?=\S)", "    ", line)
        lines.append(line)
    return "\n".join(lines)


def _pages() -> list[Path]:
    """In the order in which the README's tables list them, and then any that it lacks."""
    listed = _LINK.findall(README.read_text(encoding="utf-8"))
    places = {ROOT / target: place for place, target in enumerate(listed)}  # the last mention counts
    return sorted((ROOT / "docs").rglob("*.md"), key=lambda page: (places.get(page, len(listed)), page))


def _linked_from(pages: list[Path]) -> list[Path]:
    """Pictures and source files. One that is not there is left for MkDocs to report."""
    targets = (page.parent / target for page in pages for target in _LINK.findall(page.read_text("utf-8")))
    return [path for path in map(Path.resolve, targets) if path.is_file() and path.is_relative_to(ROOT)]


def _names_in(pages: list[Path]) -> list[str]:
    """The names in the manual's code are the public interface, so the reference shows no others."""
    code = [span for page in pages for span in _CODE.findall(page.read_text("utf-8"))]
    return sorted(set(re.findall(r"\b[A-Za-z]\w*", " ".join(code))))


def _name(path: Path) -> str:
    return path.relative_to(ROOT).as_posix()
