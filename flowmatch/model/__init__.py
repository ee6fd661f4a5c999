"""Models, their objectives and constraints, and the flow network and integer program built from them."""
