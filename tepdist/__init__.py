"""Transmission network expansion planning."""
