"""The driver, the workers and the actor that joins them. docs/architecture.md shows which runs in which process."""

import logging

logging.getLogger("tepdist").addHandler(logging.NullHandler())  # silent unless the program sets up logging
