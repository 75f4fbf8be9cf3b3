"""What is to be planned, as frozen data, and the terms that every other package shares."""
