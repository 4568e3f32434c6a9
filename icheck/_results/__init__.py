"""What icheck hands back: plain values, with no computing and no printing."""
