"""The tables of operation, as attributes of a result."""

import pyarrow as pa

from tepdist.views.tables import PlanTables


class WithTables:
    """The tables that both kinds of result offer."""

    _tables: PlanTables

    @property
    def flows(self) -> pa.Table:
        return self._tables.whole("flows")

    @property
    def dispatch(self) -> pa.Table:
        return self._tables.whole("dispatch")

    @property
    def prices(self) -> pa.Table:
        return self._tables.whole("prices")

    @property
    def generation(self) -> pa.Table:
        return self._tables.whole("generation")

    @property
    def energy(self) -> pa.Table:
        return self._tables.whole("energy")

    @property
    def congestion(self) -> pa.Table:
        return self._tables.whole("congestion")

    @property
    def storage(self) -> pa.Table:
        return self._tables.whole("storage")

    @property
    def link_flows(self) -> pa.Table:
        return self._tables.whole("link_flows")
