"""What is to be planned: frozen data, numpy only."""
