"""From a name to a built object: plugins, specs and parameters."""
