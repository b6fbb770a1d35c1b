"""Index definitions: YAML files, matrices and the keys that families share."""
