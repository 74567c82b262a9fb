"""Does catch advice come true? Followed on simulated stocks that share no code with sealbayes."""
