"""Studies on a plant's recorded history: fitting a prior, advice now, and a replay in shadow mode."""
