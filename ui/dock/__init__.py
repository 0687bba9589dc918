"""The dock, its background jobs and its map tool."""
