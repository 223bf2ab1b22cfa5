"""The page of `snakemake --report`."""

from collections.abc import Callable
from typing import Any


def escape_its_data() -> None:
    """Snakemake pastes params and paths into scripts as JSON, where a label holding </script> would end the script."""
    from snakemake.report.html_reporter import data

    def escaping(render: Callable[..., str]) -> Callable[..., str]:
        def escaped(*arguments: Any) -> str:
            return render(*arguments).replace("<", r"\u003c")

        return escaped

    data.render_results, data.render_rules = escaping(data.render_results), escaping(data.render_rules)
