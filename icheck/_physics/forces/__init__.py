"""A file for each force. An external one turns its table of the model into terms: see `terms`."""
