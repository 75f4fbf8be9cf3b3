"""Self-contained HTML pages: one for a run, and one for a comparison of methods."""

from tepdist.views.report.comparison import comparison_page
from tepdist.views.report.run import write_report

__all__ = ["comparison_page", "write_report"]
