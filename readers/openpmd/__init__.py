"""The openPMD standard, which many codes write."""
