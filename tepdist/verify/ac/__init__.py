"""The AC check: power flows on the expanded network, at the dispatch of the DC plan."""
