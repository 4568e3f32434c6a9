"""Tables and arrays from any program."""
