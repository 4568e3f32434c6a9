"""Linear ODEs by Gauss collocation, on panels that are split until they meet a tolerance."""
