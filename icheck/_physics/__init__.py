"""The physics that a model states, as parts: forces, kinematics and a domain, which `System` joins."""
