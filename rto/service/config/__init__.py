"""The config file of `arteo serve`."""

from arteo.rto.service.config.file import VERSION, Config, read_config

__all__ = ["VERSION", "Config", "read_config"]
