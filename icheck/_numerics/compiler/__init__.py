"""Turns numerical Python functions into machine code, through LLVM. docs/kernels.md says what they may contain."""
