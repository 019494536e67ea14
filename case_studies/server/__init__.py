"""A simulated plant behind an OPC UA server, to try the service on."""
