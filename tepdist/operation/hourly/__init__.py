"""The economic dispatch of many snapshots on one network, each from the basis that it had under the last plan."""
