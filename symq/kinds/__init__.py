"""One folder for each kind of node, with its class and its rule for each reader."""
