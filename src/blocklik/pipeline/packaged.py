"""The workflow's own files."""

from pathlib import Path


def workflow_root() -> Path:
    """Inside the package in a wheel, and the top of the checkout otherwise."""
    package = Path(__file__).resolve().parent.parent
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parent.parent


def profile_names() -> list[str]:
    return sorted(path.parent.name for path in workflow_root().glob("workflow/profiles/*/config.yaml"))
