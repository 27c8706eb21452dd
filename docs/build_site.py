"""Build the manual as a site with Zensical, in `build/docs/site`. Any warning fails the build.

Pages link to each other and to source files as they lie in the repository, so that they read well
there. They are therefore copied in that layout, and each source file that they link to gets a page.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import yaml

ROOT = Path(__file__).resolve().parent.parent
#: A link's path, where that is a file in the repository.
LINK = re.compile(r"(?<=\]\()[^)#:\s]+(?=[)#])")
LANGUAGES = {".py": "python", ".yaml": "yaml", ".cff": "yaml", ".json": "json", ".txt": "text"}
UNSEARCHED = "---\nsearch:\n  exclude: true\n---\n"


def markdown_pages() -> list[Path]:
    return [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def configuration() -> dict[str, Any]:
    settings = yaml.safe_load((ROOT / "docs" / "site.yml").read_text(encoding="utf-8"))
    return {**settings, "nav": expanded(settings["nav"])}


def expanded(nav: Any) -> Any:
    """The navigation, with each pattern replaced by the pages that match it."""
    if isinstance(nav, list):
        return [expanded(entry) for entry in nav]
    if isinstance(nav, dict):
        return {title: expanded(entry) for title, entry in nav.items()}
    if "*" in nav:
        return [path.relative_to(ROOT).as_posix() for path in sorted(ROOT.glob(nav))]
    return nav


def copy_page(page: Path, folder: Path) -> None:
    def place(path: Path) -> Path:
        copy = folder / path.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        return copy

    def bring(link: re.Match[str]) -> str:
        target = (page.parent / link[0]).resolve()
        if target.suffix == ".md" or not target.is_file():
            return link[0]
        if target.suffix not in LANGUAGES:
            shutil.copyfile(target, place(target))
            return link[0]
        listing = f"````{LANGUAGES[target.suffix]}\n{target.read_text(encoding='utf-8')}\n````"
        text = f"{UNSEARCHED}# `{target.relative_to(ROOT).as_posix()}`\n\n{listing}\n"
        place(target.with_name(f"{target.stem}-source.md")).write_text(text, encoding="utf-8")
        return f"{link[0].removesuffix(target.suffix)}-source.md"

    place(page).write_text(LINK.sub(bring, page.read_text(encoding="utf-8")), encoding="utf-8")


def build(folder: Path) -> Path:
    """Returns the site's own folder, inside this one."""
    shutil.rmtree(folder / "pages", ignore_errors=True)
    for page in markdown_pages():
        copy_page(page, folder / "pages")
    shutil.copy(ROOT / "docs" / "site.css", folder / "pages")
    settings = {**configuration(), "docs_dir": "pages", "site_dir": "site"}
    (folder / "mkdocs.yml").write_text(yaml.safe_dump(settings, sort_keys=False), encoding="utf-8")
    command = [sys.executable, "-m", "zensical", "build", "--strict", "--clean"]
    subprocess.run(command, cwd=folder, check=True)
    return folder / "site"


if __name__ == "__main__":
    site = build(ROOT / "build" / "docs").relative_to(ROOT)
    print(f"To read it: python3 -m http.server --bind 127.0.0.1 --directory {site}")
