"""Finding where a model seeds its generators."""
