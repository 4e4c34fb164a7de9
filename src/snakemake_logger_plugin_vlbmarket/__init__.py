"""The logger plugin behind `snakemake --logger vlbmarket`. Snakemake finds it by the name of this package."""

from logging import LogRecord

from snakemake_interface_logger_plugins.base import LogHandlerBase


class LogHandler(LogHandlerBase):
    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        # Not at the top, as every start of Snakemake loads all plugins.
        from vlbmarket.app.display import Display

        self._display = Display(self.format)

    def emit(self, record: LogRecord) -> None:
        self._display.show(record)
