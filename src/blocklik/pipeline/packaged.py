"""Where the workflow's own files are, and the profiles and targets that they offer."""

import re
from pathlib import Path

from blocklik.pipeline.targets import STAGES


def workflow_root() -> Path:
    """Return the folder of the Snakefile: inside the package in a wheel, and the top of the checkout otherwise."""
    package = Path(__file__).resolve().parent.parent
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parent.parent


def profile_names() -> list[str]:
    """Return the names of the cluster profiles that come with the workflow."""
    return sorted(path.parent.name for path in workflow_root().glob("workflow/profiles/*/config.yaml"))


def target_summaries() -> dict[str, str]:
    """Return the first line of each target's docstring, read as text because the Snakefile needs a config."""
    files = [workflow_root() / "Snakefile", *workflow_root().glob("workflow/rules/*.smk")]
    text = "".join(file.read_text(encoding="utf-8") for file in files)
    found = dict(re.findall(r'^ *rule (\w+):\n +"""(.*?)(?:""")?$', text, re.MULTILINE))
    return {target: found.get(target, "") for target in STAGES}
