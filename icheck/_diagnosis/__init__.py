"""Why a run fails, or cannot be judged. Nothing here changes a verdict."""
