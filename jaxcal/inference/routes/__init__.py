"""Ways to pose a model as a `Problem`, and to turn a method's answer back into the model's."""
