"""Tools for those who write readers: `files` for what a code wrote, and `models` for what it was meant to do."""
