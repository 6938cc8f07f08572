"""What a model is made of: a receiver, a foreground and a signal, each with its priors."""
