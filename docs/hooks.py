"""MkDocs hooks that bring the changelog, the licence and the citation from the top of the repository into the site.

Links are written for the repository, where those files are one folder above the pages. The site has them side by side.
"""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
# Each file's name in the site. A browser shows a .txt file, where it would download the others.
OUTSIDE = {"CHANGELOG.md": "CHANGELOG.md", "LICENSE": "LICENSE.txt", "CITATION.cff": "CITATION.cff.txt"}


def on_files(files, config):
    for name, in_site in OUTSIDE.items():
        files.append(File.generated(config, in_site, abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri in OUTSIDE:
        return markdown.replace("](docs/", "](")
    return re.sub(r"\]\(\.\./([^)#]+)", lambda link: "](" + OUTSIDE.get(link[1], "../" + link[1]), markdown)
