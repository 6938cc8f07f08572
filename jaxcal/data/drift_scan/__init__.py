"""What an antenna sees as the sky drifts through its beam."""
