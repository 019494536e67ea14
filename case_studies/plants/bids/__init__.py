"""Online bid optimization: one controller bids on campaigns of ads in second-price auctions."""
