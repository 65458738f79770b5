"""What a model is, and how it is solved and differentiated. Nothing here knows a particular model."""
