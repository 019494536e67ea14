"""What `arteo tune` prints and draws."""
