"""The connection to an OPC UA server. Only `endpoint` imports without asyncua."""
