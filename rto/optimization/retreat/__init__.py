"""The way back when no point is safe."""
