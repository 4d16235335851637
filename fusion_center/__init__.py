"""The optional service that hears every node and runs the central filter."""
