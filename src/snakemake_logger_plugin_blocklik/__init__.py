"""The quiet display of `blocklik run`, as the Snakemake logger plugin that `--logger blocklik` selects.

Snakemake finds the package by its name, and imports it for every workflow in this environment. So blocklik itself is
imported only once the plugin is selected.
"""

from logging import LogRecord

from snakemake_interface_logger_plugins.base import LogHandlerBase


class LogHandler(LogHandlerBase):
    """The handler that shows a run's stages and what goes wrong, and leaves the rest to the log file."""

    writes_to_stream = True
    writes_to_file = False
    has_filter = False
    has_formatter = False
    needs_rulegraph = False

    def __post_init__(self) -> None:
        from blocklik.pipeline.display import QuietLog

        self._log = QuietLog(self.format, is_dry_run=self.common_settings.dryrun)

    def emit(self, record: LogRecord) -> None:
        self._log.read(record)

    def close(self) -> None:
        self._log.close()
        super().close()
