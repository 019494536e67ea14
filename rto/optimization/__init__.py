"""Proposes setpoints. Nothing here can make them safe."""
