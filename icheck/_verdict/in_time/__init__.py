"""The evidence on a run whose variable is time: interpolation first, then replay where that is needed."""
