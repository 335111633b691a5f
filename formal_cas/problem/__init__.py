"""What a claim means. The prover and the checker both trust it. Private."""
