"""From a platform's own export to tables. Only names, sizes and placement rules are kept."""
