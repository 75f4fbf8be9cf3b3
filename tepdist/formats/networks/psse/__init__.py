"""PSS/E RAW files, read by powerio."""
