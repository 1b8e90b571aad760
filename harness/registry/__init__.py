"""Finding plugins and building them from `name:key=value` text."""
