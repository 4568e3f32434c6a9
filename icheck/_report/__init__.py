"""Results as plain values, and as text, tables, pictures and pages. Nothing here computes a result."""
