"""Elements that act on slopes and path lengths, as in TRANSPORT and elegant."""
