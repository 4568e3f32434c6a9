"""The reference engine. It stands beside the checker, and writes files like any other code.

Without files: `run.frames(setup.make_setup(**keywords), every)`, with the keywords of `simulate`.
"""
